"""Reading a KiCad schematic into a circuit.

The sheets are loaded, and their wires and labels joined into nets. Each part with a model becomes a card, as
in the netlist that KiCad would export; the others are recorded as parts of the board.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from circuitopt._util._destinations import KICAD_SCHEMATIC
from circuitopt._util._files import FilePath
from circuitopt.circuit._board import Pin
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import NetlistError, Origin, warn
from circuitopt.parts.stock._values import says_not_fitted
from circuitopt.schematics._board import BoardSymbol, is_part_number, with_board
from circuitopt.schematics._cards import CardPiece, MappedCard, SheetLink, TextPlace
from circuitopt.schematics._source import read_cards
from circuitopt.schematics.kicad._directives import directive_cards
from circuitopt.schematics.kicad._excerpts import FieldExcerpt
from circuitopt.schematics.kicad._forms import escaped
from circuitopt.schematics.kicad._hierarchy import Hierarchy, UniqueNames
from circuitopt.schematics.kicad._nets import Nets
from circuitopt.schematics.kicad._part_cards import PartCard, PartCardMaker, is_source
from circuitopt.schematics.kicad._simulation_fields import SimulationFields, UnusableModel


def read_kicad(path: FilePath, dialect: str | None, library: Sequence[Path] = ()) -> Circuit:
    """Read a `.kicad_sch` file with its child sheets. `library` has further folders of models."""
    hierarchy = Hierarchy(path)
    _link_sheets(hierarchy)
    nets = Nets(hierarchy)
    directives = directive_cards(hierarchy, nets.aliases)
    parts = [SimulationFields(part, nets.pins(part), hierarchy.files) for part in hierarchy.parts]
    fitted = [fields for fields in parts if _is_fitted(fields)]
    maker = PartCardMaker(
        [*dict.fromkeys(file.path.parent for file in hierarchy.files.values()), *library],
        "\n".join(card.text for card in directives),
        nets.aliases,
        is_simulation=any(map(is_source, fitted)),
    )
    maker.declare(fitted)
    modelled = {fields: card for fields in fitted if (card := _card(maker, fields))}
    if parts and not modelled and not directives:
        listed = ", ".join(part.reference for part in hierarchy.parts[:8]) + (", ..." if parts[8:] else "")
        hint = "Give the sheet that holds the circuit, or give its parts values or simulation models."
        raise NetlistError(f"no part has a model or a value: {listed}", Origin(str(path)), hint)
    cards = [*_mapped_cards(hierarchy, modelled), *directives]
    circuit = read_cards(KICAD_SCHEMATIC, list(hierarchy.files.values()), cards, dialect or "kicad", library)
    symbols = [_board_symbol(fields, nets, hierarchy, has_card=fields in modelled) for fields in parts]
    return with_board(replace(circuit, node_aliases=nets.aliases), symbols, nets.rails)


def _link_sheets(hierarchy: Hierarchy) -> None:
    """Record where each sheet names its children, so that it can name their changed copies."""
    boxes = {(use.parent.sheet, use.box.file): use.sheet for use in hierarchy.uses if use.parent and use.box}
    for (parent, name), child in boxes.items():
        link = SheetLink(hierarchy.files[child], name.start, name.end, lambda path: escaped(path.as_posix()))
        hierarchy.files[parent].links.append(link)


def _is_fitted(fields: SimulationFields) -> bool:
    """Say whether a part is in the circuit. A source is never soldered in, so DNP does not remove it."""
    is_marked = fields.part.has_flag("dnp") or says_not_fitted(fields.part.text("Value"))
    return not fields.is_excluded and (not is_marked or is_source(fields))


def _card(maker: PartCardMaker, fields: SimulationFields) -> PartCard | None:
    """Return a part's card. A faulty model is no error yet, since the part may not affect the measures."""
    try:
        return maker.card(fields)
    except UnusableModel as fault:
        warn(f"{fields.part.reference} is read without its model: {fault}", fields.part.origin)
        return None


def _mapped_cards(hierarchy: Hierarchy, modelled: dict[SimulationFields, PartCard]) -> Iterator[MappedCard]:
    """Yield the cards of the parts, each after the library and the model that it needs."""
    included: set[Path] = set()
    names = UniqueNames()
    for fields in modelled:
        names.take(fields.part.reference)
    for fields, card in modelled.items():
        reference = fields.part.reference
        sheet, line = hierarchy.files[fields.part.units[0].use.sheet], fields.part.origin.line
        if card.library and card.library.resolve() not in included:
            included.add(card.library.resolve())
            yield MappedCard((CardPiece(f'.include "{_from_root(card.library, hierarchy)}"'),), sheet, line)
        if card.model:
            yield MappedCard(tuple(card.model), sheet, line)
        if reference.upper().startswith(card.letter):
            yield MappedCard((CardPiece(reference), *card.pieces), sheet, line)
        else:
            name = names.take(card.letter + reference)
            yield MappedCard((CardPiece(name), *card.pieces), sheet, line, reference)


def _from_root(path: Path, hierarchy: Hierarchy) -> str:
    """Spell a path from the root sheet's folder if it lies below that, and otherwise in full."""
    full, folder = path.absolute(), hierarchy.root.file.absolute().parent
    return (full.relative_to(folder) if full.is_relative_to(folder) else full).as_posix()


def _board_symbol(
    fields: SimulationFields, nets: Nets, hierarchy: Hierarchy, *, has_card: bool
) -> BoardSymbol:
    part = fields.part
    pins = [Pin(pin.number, pin.name, node.lower(), pin.unit or 1) for pin, node in nets.pins(part)]
    texts = {name: part.text(name) for name in part.fields}
    places = {
        name: [place for place in excerpt.as_text().places if isinstance(place, TextPlace)]
        for name, text in texts.items()
        if is_part_number(name, text) and (excerpt := FieldExcerpt.of_field(part, name, hierarchy.files))
    }
    value = part.text("Value")
    is_in_bom = all(unit.symbol.form.setting("in_bom", "yes") == "yes" for unit in part.units)
    return BoardSymbol(
        part.reference,
        fields.library_id,
        value,
        pins,
        part.origin,
        has_card,
        _is_fitted(fields),
        texts,
        places,
        is_in_bom and not part.has_flag("dnp") and not says_not_fitted(value),
    )
