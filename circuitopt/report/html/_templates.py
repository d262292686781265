"""The Jinja environment of the HTML templates, which escapes whatever they are given."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from circuitopt._util._escape import printable
from circuitopt.report.tables._text import TextTable


def render(template: str, **values: object) -> str:
    """Fill in `templates/TEMPLATE.html` with the values."""
    return _environment().get_template(f"{template}.html").render(values)


def _css_text(text: str) -> str:
    """Escape all but plain letters and digits, so that a user's text stays inside a string of CSS."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):x} " for c in printable(text))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("circuitopt.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["css_text"] = _css_text
    environment.tests["table"] = lambda block: isinstance(block, TextTable)
    return environment
