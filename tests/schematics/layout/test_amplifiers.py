"""Which parts are drawn as amplifiers, and which way round."""

import re

import pytest
from circuits import deck, example
from kicad_sheets import Drawing

import circuitopt as co
from circuitopt.schematics.layout._parts import contents

AROUND = ("V1 in 0 AC 1", "R1 in m 1k", "R2 m out 9k", "R3 p 0 1k", "VP vp 0 9", "VN vn 0 -9")


def drawn(*cards, name="X1"):
    (part,) = (part for part in contents(deck(*AROUND, *cards), None).parts if part.caption[0] == name)
    return part


@pytest.mark.parametrize(
    "cards",
    [
        ["E1 out 0 p m 1e5"],
        ["E1 out 0 m p -1e5"],
        ["E1 0 out m p 1e5"],
        ["E1 out 0 value={1e5*v(p,m)}"],
        ["E1 out 0 p m Laplace={1e5/(1+s/60)}"],
        ["G1 0 x p m 1", "RX x 0 100k", "CX x 0 1n", "E2 out 0 x 0 1"],
        ["G1 x 0 m p 1", "RX x 0 100k", "G2 out 0 0 x 0.1", "RO out 0 10"],
        ["X1 m p out opamp Aol=100k GBW=10Meg"],
        ["X1 p m vp vn out level2"],
        ["X1 p m out a", ".subckt a 1 2 3", "E1 3 0 1 2 1e5", ".ends"],
        ["X1 out m p a", ".subckt a 1 2 3", "E1 1 0 3 2 1e5", ".ends"],
        ["X1 m p out a", ".subckt a plus minus out", "E1 out 0 minus plus 1e5", ".ends"],
        ["X1 vn out m p vp a", ".subckt a 1 2 3 4 5", "E1 2 0 4 3 1e5", "R1 1 5 1k", ".ends"],
    ],
    ids=lambda cards: cards[0],
)
def test_an_opamp_is_found_with_its_polarity(cards):
    part = drawn(*cards, name=cards[0].split()[0])
    assert part.shape == "opamp"
    assert part.nodes in (("p", "m", "out"), ("p", "m", "out", "vp", "vn"))


@pytest.mark.parametrize("swapped", [False, True])
def test_a_macromodel_with_numbered_pins_is_tried_on_a_bench(swapped):
    circuit, _ = example("macromodel-bandpass")
    text = circuit.source.rewritten(circuit, None).text
    for name, number in {"plus": "1", "minus": "2"}.items():
        text = re.sub(rf"\b{name}\b", number, text)
    if swapped:
        text = text.replace("AMP2M 1 2", "AMP2M 2 1")
    opamp = next(part for part in contents(co.parse_netlist(text), None).parts if part.shape)
    assert opamp.nodes == (*(("n1", "0") if swapped else ("0", "n1")), "mid", "vp", "vn")


@pytest.mark.parametrize(("inputs", "shape"), [("1 2", "opamp"), ("2 1", None)])
def test_a_follower_is_told_from_positive_feedback(inputs, shape):
    assert drawn("X1 p o o a", ".subckt a 1 2 3", f"E1 3 0 {inputs} 1e5", ".ends").shape == shape


def test_any_other_subcircuit_is_a_box_with_named_pins():
    part = drawn(
        "X1 p m out pot", ".subckt pot top wiper foot", "R1 top wiper 1k", "R2 wiper foot 1k", ".ends"
    )
    assert (part.shape, part.pin_names) == (None, ["top", "wiper", "foot"])


def test_a_source_of_small_gain_is_a_follower_or_a_gain_block():
    assert drawn("E1 o 0 p 0 1", name="E1").nodes == ("p", "o", "o")
    block = drawn("E1 0 o p 0 2", name="E1")
    assert (block.shape, block.nodes, block.caption) == ("gain", ("p", "o"), ("E1", "× -2"))


def test_an_opamp_of_several_elements_lists_them():
    notes = contents(*example("sallen-key")).notes
    assert notes[0] == "The op-amp G1A is G1A 1 S, RA1 100 kΩ, CA1 15.915 nF, G1B 100 mS, RO1 10 Ω"


@pytest.mark.parametrize(
    ("card", "model", "shape"),
    [
        ("Q1 out m p", "NPN", "bipolar"),
        ("Q1 out m p", "PNP", "bipolar"),
        ("J1 out m p", "PJF", "jfet"),
        ("M1 out m p p", "NMOS", "mosfet"),
    ],
)
def test_a_transistor_has_the_symbol_of_its_model(card, model, shape):
    part = drawn(f"{card} t", f".model t {model}", name=card[:2])
    assert (part.shape, part.nodes, part.is_p_type) == (shape, ("out", "m", "p"), model[0] == "P")


def test_a_board_has_its_opamps_with_or_without_a_mask(tmp_path):
    drawing = Drawing().part("R1", "in p", "10k").part("C1", "p GND", "10n").part("R2", "m out", "1k")
    drawing.part("U1", "p m out", "TL072", symbol="Dual", extra="(unit 2)")
    board = co.read_netlist(drawing.save(tmp_path / "board.kicad_sch"))
    assembled = co.check(board, co.parse_spec(co.starter_mask(board))).circuit
    for circuit in (board, assembled):
        assert [part.nodes for part in contents(circuit, None).parts if part.shape] == [("p", "m", "out")]
