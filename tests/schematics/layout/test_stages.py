"""The layout of amplifier stages."""

import random

import pytest
from circuits import deck, example
from layouts import assert_nothing_overlaps, assert_wired_as, assert_wired_as_netlist
from stages import STAGES, cards_of, random_cascade, stage

from circuitopt.schematics.layout import _stages
from circuitopt.schematics.layout._parts import MINUS, OUTPUT, PLUS, Contents, DrawnPart
from circuitopt.schematics.layout._placement import ROW_WIDTH


def checked_rows(circuit, spec=None):
    routed = [piece for piece in assert_wired_as_netlist(circuit, spec) if piece.is_routed]
    for piece in routed:
        assert_nothing_overlaps(piece)
    return routed


def middles(piece):
    return {symbol.part.caption[0]: sum(symbol.pins) / len(symbol.pins) for symbol in piece.symbols}


@pytest.mark.parametrize("name", STAGES)
def test_a_usual_stage_is_one_wired_piece(name):
    circuit = stage(name)
    (piece,) = checked_rows(circuit)
    assert set(middles(piece)) == {element.name for element in circuit.elements} - {"VCC", "VEE"}
    assert not any(words.role == "tag" for words in piece.words)
    assert len(piece.crossings) == (1 if name == "instrumentation" else 0)


@pytest.mark.parametrize("seed", range(11, 21))
def test_random_cascades_are_wired_as_their_netlists(seed):
    cards = random_cascade(random.Random(seed), list(STAGES), count=2, strays=seed % 3)
    assert checked_rows(deck(*cards))


def test_the_signal_runs_to_the_right_with_feedback_above_and_ground_below():
    (piece,) = checked_rows(*example("adc-driver"))
    at = middles(piece)
    assert sorted(["R4", "X1", "R3", "R1", "V1"], key=lambda name: at[name].real) == [
        "V1",
        "R1",
        "R3",
        "X1",
        "R4",
    ]
    assert at["R2"].imag > at["C2"].imag > at["R3"].imag > at["C1"].imag
    (opamp,) = (symbol for symbol in piece.symbols if symbol.pose)
    assert opamp.pins[MINUS].imag > opamp.pins[OUTPUT].imag > opamp.pins[PLUS].imag


def test_a_transistor_stands_between_its_supply_and_ground():
    (piece,) = checked_rows(*example("biased-preamp"))
    at = middles(piece)
    assert at["RC"].imag > at["Q1"].imag > at["RE"].imag == at["CE"].imag
    assert at["R1"].real == at["R2"].real < at["Q1"].real
    assert at["R1"].imag > at["R2"].imag


def test_a_tone_control_has_an_arm_on_each_side_of_its_opamp():
    at = middles(*checked_rows(*example("tone-control")))
    bass, treble = ({at[name].imag for name in arm.split()} for arm in ("R1 RB1 RB2 R2", "R4 RT1 RT2 R5"))
    assert len(bass) == len(treble) == 1
    assert min(bass | treble) < at["E1"].imag < max(bass | treble)


def test_a_long_cascade_wraps_between_its_stages():
    pieces = checked_rows(deck(*random_cascade(random.Random(0), ["mfb-lowpass", "sallen-key"], count=6)))
    assert len(pieces) > 2 and max(piece.width for piece in pieces) <= ROW_WIDTH
    tags = [words for piece in pieces for words in piece.words if words.role == "tag"]
    assert len(tags) == 2 * (len(pieces) - 1)


def test_a_row_that_starts_at_a_fork_has_the_parts_of_its_first_node():
    channels = (f"V a{n} 0; C a{n} 0; U a{n} m{n} o{n}; R m{n} o{n}; R m{n} 0" for n in range(5))
    assert len(checked_rows(deck(*cards_of(";".join(channels))))) > 1


def test_a_stage_that_cannot_be_routed_is_joined_by_names(monkeypatch):
    lay = _stages.lay
    monkeypatch.setattr(_stages, "lay", lambda canvas, route: None if route.parts else lay(canvas, route))
    (piece,) = checked_rows(stage("deliyannis"))
    assert len(piece.symbols) == 1


@pytest.mark.parametrize("shape", ["opamp", "mosfet"])
def test_an_amplifier_by_itself_has_room_however_it_is_wired(shape):
    rails, choose = {"positive_supply": True, "vee": False}, random.Random(0).choices
    for _ in range(25):
        nodes = choose(["a", "a_long_name", "0", *rails], k=3)
        nodes += rails if shape == "opamp" else choose(["a", "0", *rails])
        part = DrawnPart("X", tuple(nodes), ("X1", "model"), shape=shape)
        (piece,) = assert_wired_as(Contents([part], [], {"a", "a_long_name"}, [], rails))
        assert_nothing_overlaps(piece)
