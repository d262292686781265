"""The table of element cards: what a card's first letter means, and which function reads it.

It drives parsing, messages and the manual. A card need not be an element type of its own: a P, B, O or A card
is read into other types. A registered type with an ordinary card needs no line here.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from circuitopt.circuit._elements import ELEMENT_TYPES
from circuitopt.errors import NetlistError
from circuitopt.netlist.cards._code_models import LINEAR_MODELS, read_code_model
from circuitopt.netlist.cards._controlled import read_behavioural, read_controlled
from circuitopt.netlist.cards._devices import read_bipolar, read_diode, read_jfet
from circuitopt.netlist.cards._draft import Draft
from circuitopt.netlist.cards._independent import read_source
from circuitopt.netlist.cards._lines import read_line, read_lossy_line
from circuitopt.netlist.cards._model_cards import model_type
from circuitopt.netlist.cards._mosfets import read_mosfet
from circuitopt.netlist.cards._ordinary import ordinary_form, read_ordinary
from circuitopt.netlist.cards._passives import read_coupling, read_passive
from circuitopt.netlist.cards.behavioural._passives import is_behavioural_passive, read_behavioural_passive
from circuitopt.netlist.cards.behavioural._special_functions import (
    SPECIAL_FUNCTIONS,
    read_special_function,
    special_function,
)
from circuitopt.netlist.cards.behavioural._switches import read_switch
from circuitopt.netlist.text._cards import Card
from circuitopt.netlist.values._scope import Scope


@dataclass(frozen=True)
class CardSyntax:
    """One sort of card: what it is called, its form as messages show it, and its reader."""

    name: str
    form: str
    read: Callable[[Draft], None] | None  # an instance is expanded, not read


_AC = "[AC magnitude [phase]]"
_DELAY = "TD=delay (or F=hertz [NL=length])"
_OUTPUT = "V=expression (or I=)"
CARD_SYNTAX = {
    "R": CardSyntax("resistor", "Rname n1 n2 value [model] [tol= tc1= tc2= m=]", read_passive),
    "L": CardSyntax("inductor", "Lname n1 n2 value [model] [Rser= Rpar= Cpar= tol= m=]", read_passive),
    "C": CardSyntax("capacitor", "Cname n1 n2 value [model] [Rser= Lser= Rpar= Cpar= tol= m=]", read_passive),
    "K": CardSyntax("coupling", "Kname L1 L2 [L3 ...] coefficient", read_coupling),
    "T": CardSyntax("lossless line", f"Tname a+ a- b+ b- Z0=ohms {_DELAY}", read_line),
    "O": CardSyntax("lossy line", "Oname a+ a- b+ b- model", read_lossy_line),
    "V": CardSyntax("voltage source", f"Vname n+ n- [DC bias] {_AC} [Rser= Cpar=]", read_source),
    "I": CardSyntax("current source", f"Iname n+ n- [DC bias] {_AC} [Rpar=]", read_source),
    "P": CardSyntax("port", f"Pname n+ n- port=number [z0=ohms] {_AC}", read_source),
    "E": CardSyntax("voltage-controlled voltage source", "Ename n+ n- c+ c- gain", read_controlled),
    "G": CardSyntax("voltage-controlled current source", "Gname n+ n- c+ c- gain", read_controlled),
    "F": CardSyntax("current-controlled current source", "Fname n+ n- Vsense gain", read_controlled),
    "H": CardSyntax("current-controlled voltage source", "Hname n+ n- Vsense gain", read_controlled),
    "B": CardSyntax("behavioural source", f"Bname n+ n- {_OUTPUT} [Laplace=]", read_behavioural),
    "A": CardSyntax("linear code model", "Aname inputs... output model", read_code_model),
    "D": CardSyntax("diode", "Dname anode cathode model [area] [m= n= temp=]", read_diode),
    "Q": CardSyntax("bipolar transistor", "Qname c b e [substrate] model [area] [m= temp=]", read_bipolar),
    "J": CardSyntax("junction FET", "Jname drain gate source model [area] [m= temp=]", read_jfet),
    "M": CardSyntax("MOSFET", "Mname drain gate source bulk model [L= W= AD= AS= m= temp=]", read_mosfet),
    "S": CardSyntax("voltage-controlled switch", "Sname n+ n- c+ c- model [ON]", read_switch),
    "W": CardSyntax("current-controlled switch", "Wname n+ n- Vsense model [ON]", read_switch),
    "X": CardSyntax("subcircuit instance", "Xname nodes... subcircuit [PARAMS:] [name=value ...]", None),
}
_SPECIAL_FUNCTION = CardSyntax(
    "special function", "Aname in1 ... in5 out- out+ common function [name=value ...]", read_special_function
)
_BEHAVIOURAL_PASSIVE = CardSyntax(
    "behavioural R, L or C", "Rname n1 n2 R=expression (or C=, Q=, L=, Flux=)", read_behavioural_passive
)

_SMALL_SIGNAL = "Replace it with a J or M card, or with its small-signal model of R, C and G cards."
_LINE = "Replace it with a T or O line, or with a ladder of R, L and C."
_OTHER = "Replace it with R, L, C and controlled sources."
REFUSED_TYPES = {
    "Z": ("a MESFET or IGBT", _SMALL_SIGNAL),
    "U": ("a distributed RC line or digital device", _LINE),
    "Y": ("a device of one simulator's own", _OTHER),
    "N": ("a compiled device", _OTHER),
}
_CONNECTOR = re.compile(r"((?:J|P|TP|H|MH|FID)[0-9]+) __\1")


def is_bare_connector(card: Card) -> bool:
    """Return whether KiCad wrote the card for a symbol that has no model and needs none."""
    return bool(_CONNECTOR.fullmatch(card.text))


def card_syntax(card: Card, scope: Scope) -> CardSyntax:
    """Return the syntax of an element's card, or raise the error that says why it is not supported."""
    letter, prefix = card.word[0].upper(), scope.frame.prefix
    name = card.text[: min(len(card.word), 80)]
    if card.rest == f"__{name}":  # how KiCad writes it
        hint = "In KiCad, give the symbol a simulation model, or exclude it from simulation."
        raise NetlistError(f"{prefix}{name} is a symbol with no model", card.origin, hint)
    if letter == "A" and (model := model_type(card, scope)) not in LINEAR_MODELS:
        if (function := special_function(card)) in SPECIAL_FUNCTIONS:
            return _SPECIAL_FUNCTION
        what = f" ({(model or function).upper()})" if model or function else ""
        message = f"{prefix}{name} is a code model or special function{what} that is not supported"
        known = f"{', '.join(LINEAR_MODELS)}, and LTspice's {', '.join(SPECIAL_FUNCTIONS).upper()}"
        raise NetlistError(message, card.origin, f"These models are: {known}. {_OTHER}")
    if is_behavioural_passive(card, scope):
        return _BEHAVIOURAL_PASSIVE
    if letter in CARD_SYNTAX:
        return CARD_SYNTAX[letter]
    ordinary = {kind: each for kind, each in ELEMENT_TYPES.items() if each.has_ordinary_card}
    if letter in ordinary:
        return CardSyntax(type(ordinary[letter]).__name__, ordinary_form(ordinary[letter]), read_ordinary)
    if letter in REFUSED_TYPES:
        what, hint = REFUSED_TYPES[letter]
        raise NetlistError(f"{prefix}{name} is {what}, which is not supported", card.origin, hint)
    hint = f"An element starts with one of {', '.join(CARD_SYNTAX | ordinary)}; a comment with *."
    raise NetlistError(f"'{name}' is not an element", card.origin, hint)
