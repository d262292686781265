"""Escape users' text, so that it stays text in a terminal, a plot or a spreadsheet."""

import re

_CONTROLS = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text as one line, with no character that would steer a terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def plotted(text: str) -> str:
    """Return the text in a form that Matplotlib will not take for mathematics."""
    return printable(text).replace("$", r"\$").replace("\t", " ")


def cell(text: str) -> str:
    """Return the text in a form that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def unescaped_cell(text: str) -> str:
    """Return the text that `cell` was given."""
    return text[1:] if text and cell(text[1:]) == text else text
