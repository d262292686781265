"""The SPICE lines in a design's texts, and the sweep in the simulator's workbook beside it."""

import re
from collections.abc import Iterator, Mapping

from circuitopt._util._files import Document
from circuitopt.circuit._circuit import OMISSION_COMMENT
from circuitopt.schematics._cards import CardPiece, MappedCard, SheetFile, TextPlace
from circuitopt.schematics.kicad._forms import Atom, escaped
from circuitopt.schematics.kicad._hierarchy import Hierarchy, expanded

# KiCad passes on a whole text if one of its lines starts with one of these commands, or is a coupling.
_COMMANDS = """ac control csparam dc disto else elseif end endc endif ends four func global ic if inc include
lib meas measure model nodeset noise op option options param plot print probe pz save sens sp step subckt temp
tf title tran width"""
_DIRECTIVE = re.compile(
    rf"^[ \t]*(?:\.(?:{'|'.join(_COMMANDS.split())})(?!\S)|K\S*[ \t]+L\S*[ \t]+L\S*[ \t]+[-+{{0-9.])",
    re.I | re.M,
)
_SWEEP = re.compile(r"^[ \t]*(\.(?:ac|sp)[ \t].*)", re.I | re.M)
_VOLTAGE = re.compile(r"(?<=\bv\()[^()]*|(?<=\bv(?:db)\()[^()]*|(?<=\bv[mpri]\()[^()]*", re.I)
_WORD = re.compile(r"[^\s,]+")
_SHEET_PATH = re.compile(r"(?<=\s)/\S+")
_LINE = re.compile(r"(?:[^\\\r\n]|\\[^nr])+|\\[nr]")


def directive_cards(hierarchy: Hierarchy, aliases: Mapping[str, str]) -> list[MappedCard]:
    """Return the lines of every text that is a directive, and the workbook's sweep if they have none."""
    cards = []
    for sheet, file in hierarchy.files.items():
        for text in sheet.texts:
            if _DIRECTIVE.search(expanded(text.text, hierarchy.variables)) or text.text.startswith(
                OMISSION_COMMENT
            ):
                line = sheet.file.origin(text.start).line
                pieces = _lines(text, file, hierarchy.variables, aliases)
                cards += [MappedCard((piece,), file, line) for piece in pieces]
    if not any(_SWEEP.match(card.text) for card in cards) and (sweep := _workbook_sweep(hierarchy)):
        workbook = SheetFile(hierarchy.root.file.with_suffix(".wbk"), Document(""))
        cards.append(MappedCard((CardPiece(sweep),), workbook, 0))
    return cards


def with_nodes(text: str, aliases: Mapping[str, str]) -> str:
    """Put nodes in the place of KiCad's names for nets, as in `v(/out)`, at the same length if they fit."""

    def node(name: re.Match[str]) -> str:
        return aliases.get(name[0].lower(), name[0]).rjust(len(name[0]))

    text = _VOLTAGE.sub(lambda nets: _WORD.sub(node, nets[0]), text)
    is_element = text[:1].isalpha() and "{" not in text and "=" not in text
    return _SHEET_PATH.sub(node, text) if is_element else text


def _lines(
    text: Atom, file: SheetFile, variables: dict[str, str], aliases: Mapping[str, str]
) -> Iterator[CardPiece]:
    for found in _LINE.finditer(text.spelling):
        drawn = Atom(found[0], text.start + found.start())
        for line in expanded(drawn.text, variables).splitlines():
            if line.lower().split()[:1] in ([], [".end"], [".title"]):
                continue
            read = with_nodes(line, aliases)
            if line == drawn.spelling and len(read) == len(line):
                yield CardPiece(read, (TextPlace(file, drawn.start, drawn.end),))
            elif read == drawn.text:
                yield CardPiece(read, (TextPlace(file, drawn.start, drawn.end, escaped),))
            else:
                yield CardPiece(read)


def _workbook_sweep(hierarchy: Hierarchy) -> str:
    """Return the first AC or S-parameter sweep among the workbook's tabs, or "" if it has none."""
    workbook = hierarchy.settings(".wbk")
    lines = [str(workbook.get("text", "")).replace("{return}", "\n")]
    tabs = workbook.get("tabs")
    for tab in tabs if isinstance(tabs, list) else ():
        if isinstance(tab, dict) and isinstance(tab.get("commands"), list):
            lines += map(str, tab["commands"])
    found = _SWEEP.search("\n".join(lines))
    return found[1].strip() if found else ""
