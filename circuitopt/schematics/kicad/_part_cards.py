"""The cards of a part, as its simulation fields or else its reference and its value give them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from circuitopt._util._files import Document
from circuitopt.netlist.text._cards import File
from circuitopt.schematics._cards import CardPiece
from circuitopt.schematics.kicad._directives import with_nodes
from circuitopt.schematics.kicad._excerpts import FieldExcerpt
from circuitopt.schematics.kicad._libraries import SUBCIRCUIT, ModelHeader, ModelLibraries
from circuitopt.schematics.kicad._passives import is_passive_by_reference, passive_value
from circuitopt.schematics.kicad._simulation_fields import RAW_SPICE, SimulationFields, UnusableModel
from circuitopt.schematics.kicad._sources import is_source_by_reference, source_value
from circuitopt.units import PART_UNITS

_TWO_PINS = ("+", "-")
_CONTROLLED_PINS = ("+", "-", "c+", "c-")
# For each type of `.model`, the letter of its cards and KiCad's names for its pins, in KiCad's order.
_MODEL_TYPES = {
    "d": ("D", ("a", "k")),
    **dict.fromkeys(("npn", "pnp", "lpnp"), ("Q", ("c", "b", "e"))),
    **dict.fromkeys(("njf", "pjf"), ("J", ("d", "g", "s"))),
    **dict.fromkeys(("nmos", "pmos"), ("M", ("d", "g", "s", "b"))),
    "vdmos": ("M", ("d", "g", "s")),
    "sw": ("S", ("ctrl+", "ctrl-", "no+", "no-")),
    "ltra": ("O", ("1+", "1-", "2+", "2-")),
    "potentiometer": ("A", ("r0", "wiper", "r1")),
}
# The start of the `.model` card for each of KiCad's devices and types.
_BUILT_IN_MODELS = {
    ("D", ""): "d",
    ("NPN", "GUMMELPOON"): "npn",
    ("PNP", "GUMMELPOON"): "pnp",
    ("NJFET", "SHICHMANHODGES"): "njf",
    ("PJFET", "SHICHMANHODGES"): "pjf",
    ("NMOS", "VDMOS"): "vdmos nchan",
    ("PMOS", "VDMOS"): "vdmos pchan",
    **{(mos, f"MOS{level}"): f"{mos.lower()} level={level}" for mos in ("NMOS", "PMOS") for level in "123"},
    ("SW", "V"): "sw",
    ("TLINE", "RLGC"): "ltra",
    ("R", "POT"): "potentiometer",
}
_SEMICONDUCTORS = ("D", "NPN", "PNP", "NJFET", "PJFET", "NMOS", "PMOS")
_SPICE_NAMES = {"thr": "vt", "his": "vh", "pos": "position"}
_INSTANCE_PARAMETERS = ("area", "m", "temp", "dtemp", "w", "l", "ad", "as", "pd", "ps", "nrd", "nrs")
_NEEDS_A_DEFINITION = "XDQJMA"


class PartCard(NamedTuple):
    """A part's card without its name, the `.model` card made for it, and the library that it needs."""

    letter: str
    pieces: Sequence[CardPiece]
    model: Sequence[CardPiece] = ()
    library: Path | None = None


def is_source(fields: SimulationFields) -> bool:
    """Say whether the part is an independent source."""
    if fields.device == RAW_SPICE:
        return _raw_letter(fields) in ("V", "I")
    return fields.device in ("V", "I") or (not fields.device and is_source_by_reference(fields))


class PartCardMaker:
    """Makes the cards of one design's parts.

    `directives` is the design's SPICE text, and `aliases` are the other names of its nodes. A design with a
    source `is_simulation`; in any other, the default model that a library symbol brings is not trusted.
    """

    def __init__(
        self, folders: Sequence[Path], directives: str, aliases: Mapping[str, str], *, is_simulation: bool
    ) -> None:
        self._libraries = ModelLibraries(folders)
        self._aliases = aliases
        self._is_simulation = is_simulation
        text = f".title\n{directives}"  # a card for a stray continuation line to join
        self._defined = self._libraries.defined_in(File("", Document(text)))
        definitions = " ".join(re.findall(r"(?m)^[ \t]*\.param\b.*(?:\n\+.*)*", text.lower()))
        self._parameter_names = set(re.findall(r"\b(\w+)\s*=", definitions))

    def declare(self, parts: Iterable[SimulationFields]) -> None:
        """Take note of what the parts' libraries define, since one part may rely on another's library."""
        for spelt in dict.fromkeys(fields.library for fields in parts if fields.library):
            if not spelt.lower().endswith(".ibs") and (path := self._libraries.find(spelt)):
                self._defined = self._libraries.headers(path) | self._defined

    def card(self, fields: SimulationFields) -> PartCard | None:
        """Return the part's card, or None if it has no model. A faulty model raises `UnusableModel`."""
        device = fields.device
        if device == RAW_SPICE:
            return self._raw(fields)
        if device == "IBIS":
            raise UnusableModel("IBIS models are not supported")
        if fields.name and (fields.library or device == "SUBCKT"):
            return self._from_library(fields)
        if not device and (is_passive_by_reference(fields) or is_source_by_reference(fields)):
            device = fields.part.reference[0].upper()
        if (device, fields.type) in _BUILT_IN_MODELS:
            return self._built_in(fields, _BUILT_IN_MODELS[device, fields.type])
        if device == "K" or fields.type == "MUTUAL":
            return PartCard("K", [_needed(fields, name).as_piece() for name in ("l1", "l2", "k")])
        if device in PART_UNITS:
            return self._passive(fields, device)
        if device in ("V", "I") and fields.type == "=":
            formula = self._formula(_needed(fields, device.lower()))
            return PartCard("B", [*fields.terminals(_TWO_PINS), CardPiece(f"{device}="), formula])
        if device in ("V", "I"):
            return PartCard(device, [*fields.terminals(_TWO_PINS), *source_value(fields)])
        if device in ("E", "F", "G", "H"):
            return _controlled_source(fields)
        if device == "TLINE":
            return PartCard("T", [*fields.terminals(_MODEL_TYPES["ltra"][1]), *_pairs(fields.parameters)])
        if device in _SEMICONDUCTORS and not fields.type:
            name = fields.part.text("Value")  # KiCad takes it for the name of a model
            header = self._defined.get(name.lower())
            return _named_model(fields, name, header, None) if header else None
        if device and fields.parameters:
            raise UnusableModel(f"KiCad's model {device} {fields.type} is not supported")
        return None

    def _passive(self, fields: SimulationFields, letter: str) -> PartCard | None:
        value = passive_value(fields, letter, self._parameter_names, is_simulation=self._is_simulation)
        return PartCard(letter, [*fields.terminals(_TWO_PINS), *value]) if value else None

    def _formula(self, excerpt: FieldExcerpt) -> CardPiece:
        """Return SPICE text in which the names of nets may stand."""
        text = with_nodes(excerpt.text, self._aliases)
        return excerpt.as_piece() if text == excerpt.text else CardPiece(text)

    def _raw(self, fields: SimulationFields) -> PartCard | None:
        """Make the card of a part whose fields give its letter and its text."""
        letter = _raw_letter(fields)
        model = fields.parameters.get("model") or (FieldExcerpt(fields.name) if fields.name else fields.value)
        if not model or not model.text.strip() or not letter.isalpha():
            return None
        if letter in PART_UNITS and len(fields.nodes) == 2:
            return self._passive(fields, letter)
        library, name = None, model.text.split()[0]
        if letter in _NEEDS_A_DEFINITION and not model.text.startswith(("%", "[")):
            if not fields.library and name.lower() not in self._defined:
                return None
            library = self._definition(fields, name)[1]
        elif letter not in "VIEFGHBKTOSW":
            return None
        nodes = [] if letter == "K" else fields.terminals()
        return PartCard(letter, [*nodes, self._formula(model)], library=library)

    def _definition(self, fields: SimulationFields, name: str) -> tuple[ModelHeader, Path | None]:
        """Return a model's header, with the part's library if that defines it."""
        if header := self._libraries.built_in(fields.library, name):
            return header, None
        path = self._libraries.find(fields.library) if fields.library else None
        if path and (header := self._libraries.headers(path).get(name.lower())):
            return header, path
        if header := self._defined.get(name.lower()):
            return header, None
        if path or not fields.library:
            raise UnusableModel(f"'{fields.library or 'the schematic'}' does not define '{name}'")
        raise UnusableModel(f"its library '{fields.library}' is neither in the project nor on --library")

    def _from_library(self, fields: SimulationFields) -> PartCard:
        return _named_model(fields, fields.name, *self._definition(fields, fields.name))

    def _built_in(self, fields: SimulationFields, model: str) -> PartCard | None:
        """Make the cards of a part whose own fields hold the parameters of its `.model`."""
        if fields.device in _SEMICONDUCTORS and not fields.parameters and not self._is_simulation:
            return None
        parameters = dict(fields.parameters)
        if fields.type == "POT" and "r" not in parameters:
            parameters["r"] = _resistance(fields)
        return _with_own_model(fields, model.split()[0], model, parameters)


def _raw_letter(fields: SimulationFields) -> str:
    return (fields.parameters["type"].text if "type" in fields.parameters else fields.part.reference)[
        0
    ].upper()


def _needed(fields: SimulationFields, name: str) -> FieldExcerpt:
    if name not in fields.parameters:
        raise UnusableModel(f"its Sim.Params has no '{name}='")
    return fields.parameters[name]


def _resistance(fields: SimulationFields) -> FieldExcerpt:
    """Return a potentiometer's resistance from its value, in which a taper may stand too, as in `B10k`."""
    value = fields.value or FieldExcerpt("")
    found = re.fullmatch(r"[ABC]?([0-9]\S*?)[ABC]?(?:\s.*)?", value.text)
    if found and value.cut(*found.span(1)).as_number():
        return value.cut(*found.span(1))
    return value if value.text.startswith("{") else _needed(fields, "r")


def _pairs(parameters: Mapping[str, FieldExcerpt]) -> list[CardPiece]:
    return [piece for name, each in parameters.items() for piece in (CardPiece(f"{name}="), each.as_piece())]


def _controlled_source(fields: SimulationFields) -> PartCard:
    letter = fields.device
    gain = fields.parameters.get("gain", FieldExcerpt("1")).as_piece()
    if letter in ("E", "G"):
        return PartCard(letter, [*fields.terminals(_CONTROLLED_PINS), gain])
    return PartCard(letter, [*fields.terminals(_TWO_PINS), CardPiece(_needed(fields, "control").text), gain])


def _named_model(fields: SimulationFields, name: str, header: ModelHeader, library: Path | None) -> PartCard:
    """Make the card that calls a subcircuit or a model, whose parameters the part may override."""
    if header.type == SUBCIRCUIT:
        pieces = [*fields.terminals(header.pins), CardPiece(name), *_pairs(fields.parameters)]
        return PartCard("X", pieces, library=library)
    if header.type not in _MODEL_TYPES:
        raise UnusableModel(f"'{name}' is a model of the type '{header.type}', which is not supported")
    if any(parameter not in _INSTANCE_PARAMETERS for parameter in fields.parameters):
        card = _with_own_model(fields, header.type, f"ako: {name} {header.type}", fields.parameters)
        return card._replace(library=library)
    letter, nodes = _device_nodes(fields, header.type)
    return PartCard(letter, [*nodes, CardPiece(name), *_pairs(fields.parameters)], library=library)


def _device_nodes(fields: SimulationFields, model_type: str) -> tuple[str, list[CardPiece]]:
    """Return the letter and the nodes of a card that uses a `.model`."""
    letter, pins = _MODEL_TYPES[model_type]
    if len(fields.nodes) > len(pins) and letter == "Q":
        pins = (*pins, "s")  # the substrate, if the symbol assigns it
    if model_type == "vdmos":
        return letter, fields.terminals((*pins, "tj", "tcase"))[: len(pins)]
    nodes = fields.terminals(pins)
    if letter == "S":  # KiCad lists the control first, and SPICE the contacts
        return letter, nodes[2:] + nodes[:2]
    return letter, nodes[:3] if letter == "Q" and nodes[-1].text.startswith("NC-") else nodes


def _with_own_model(
    fields: SimulationFields, model_type: str, head: str, parameters: Mapping[str, FieldExcerpt]
) -> PartCard:
    """Make a part's card and a `.model` for it alone, and share the parameters out between them."""
    letter, nodes = _device_nodes(fields, model_type)
    name = f"__{fields.part.reference}"
    of_instance, of_model, state = {}, {}, []
    for key, value in parameters.items():
        if letter == "S" and key == "ic":
            state = [CardPiece(value.text)] if value.text in ("on", "off") else []
        elif key in _INSTANCE_PARAMETERS and letter in "DQJM":
            of_instance[key] = value
        else:  # a model's parameter ends in _ where the instance has one of the same name
            of_model[_SPICE_NAMES.get(key, key.removesuffix("_"))] = value
    model = [CardPiece(f".model {name} {head}"), *_pairs(of_model)]
    return PartCard(letter, [*nodes, CardPiece(name), *state, *_pairs(of_instance)], model)
