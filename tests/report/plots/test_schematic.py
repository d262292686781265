"""A schematic is right if the circuit read back from its geometry is the netlist's."""

from itertools import combinations

import numpy as np
import pytest
from circuits import EXAMPLES, deck, example, random_passive
from layouts import assert_wired_as_netlist
from matplotlib.figure import Figure

import circuitopt as co
from circuitopt.report.plots._schematic import MOST_PARTS, sheets
from circuitopt.schematics.layout._parts import contents
from circuitopt.schematics.layout._placement import ROW_WIDTH, row_width, rows

MIXED = (
    *(
        ".subckt amp p n o",
        "E1 o 0 p n 1e5",
        ".ends",
        "V1 s 0 AC 1",
        "RS s in 50",
        "L1 in 0 1u",
        "L2 sa sb 4u",
    ),
    *("K1 L1 L2 0.98", "R2 sa sb 200", "R3 sb 0 1Meg", "X1 sa 0 o amp", "Rf o sa 10k", "R5 t1 t2 50"),
    *(
        "T1 o sb t1 t2 Z0=50 TD=1n",
        "F1 0 t2 V1 3",
        "E2 e 0 t1 t2 2",
        "Lx e m 10m",
        "Cx m m2 20f",
        "Rx m2 y 10",
    ),
    *(
        "C0 e y 4p",
        "La y z 1u",
        "Lb z 0 2u",
        "Cb z 0 1n",
        "I1 0 y AC 1m",
        "T2 y 0 0 0 Z0=50 TD=1n",
        "RL y 0 50",
    ),
)


def captions(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_are_wired_as_their_netlists(name):
    circuit, spec = example(name)
    assert_wired_as_netlist(circuit, spec)
    assert_wired_as_netlist(circuit)


def test_random_and_odd_networks_are_wired_as_their_netlists():
    random = np.random.default_rng(0)
    for _ in range(200):
        assert_wired_as_netlist(random_passive(random))
    assert_wired_as_netlist(deck(*MIXED))
    assert_wired_as_netlist(deck("I1 0 a AC 1", *(f"C{n} a 0 1p" for n in range(30))))


@pytest.mark.parametrize("name", ["directional-filter", "sallen-key", "mixed"])
def test_no_lettering_overlaps_or_leaves_the_picture(name):
    figure = co.schematic(deck(*MIXED)) if name == "mixed" else co.schematic(*example(name))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_ladder_is_one_row_from_source_to_load():
    ((piece,),) = rows(contents(*example("elliptic-lowpass")))
    by_place = sorted(piece.symbols, key=lambda symbol: sum(symbol.pins).real)
    names = [symbol.part.caption[0] for symbol in by_place]
    assert names[:3] + names[-2:] == ["V1", "RS", "C1", "C7", "RL"]
    assert {"L1\n300 nH", "RL\n50 Ω\nport 2"} <= set(captions(co.schematic(*example("elliptic-lowpass"))))


def test_a_long_ladder_wraps_and_fills_several_sheets():
    sections = (card for n in range(60) for card in (f"L{n} n{n} n{n + 1} 1u", f"C{n} n{n + 1} 0 1n"))
    circuit = deck("V1 n0 0 AC 1", *sections, "RL n60 0 50")
    assert_wired_as_netlist(circuit)
    assert max(map(row_width, rows(contents(circuit, None)))) <= ROW_WIDTH
    heights = [figure.get_figheight() for figure in sheets(circuit, None, 4)]
    assert len(heights) > 1 and max(heights) < 4.2


def test_controls_and_couplings_are_spelt_out():
    shown = set(captions(co.schematic(deck(*MIXED))))
    assert {"F1\n3 × i(V1)", "E2\n2 × v(t1,t2)", "K1 couples L1, L2: k = 0.98", "X1\namp"} <= shown


def test_it_is_drawn_on_the_axes_given():
    ax = Figure().add_subplot()
    assert co.schematic(example("sallen-key")[0], ax=ax) is ax.figure
    assert "R1\n10 kΩ" in captions(ax.figure)


def test_too_many_parts_are_refused():
    with pytest.raises(co.CircuitOptError, match="too many to draw"):
        co.schematic(deck("V1 a 0 AC 1", *(f"R{n} a 0 1" for n in range(MOST_PARTS))))
