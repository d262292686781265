"""Op-amps in new drawings."""

import random
import re

import pytest
from stages import STAGES, cards_of, random_cascade

import circuitopt as co

SUFFIXES = [".asc", ".kicad_sch"]
MODEL = """\
.subckt slow plus minus {supplies} output
G1 0 x plus minus 1
R1 x 0 100k noisy=0
C1 x 0 160n
E1 output 0 x 0 1
.ends
"""
DECK = """\
two stages
V1 in 0 AC 1
{rails}
R1 in m 1k
R2 m mid 4.7k
C1 m mid 1n
XU1 0 m {supplies} mid slow
XU2 mid fed_back {supplies} out slow
R3 fed_back 0 1k
R4 fed_back out 2.2k
{model}
"""
FREQ_HZ = [10, 3e4, 1e6]


def response(circuit):
    return co.analyze(circuit, "v(out)", freq_hz=FREQ_HZ)["v(out)"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_drawing_has_the_response_of_its_netlist(tmp_path, suffix):
    circuit = co.parse_netlist(DECK.format(rails="", supplies="", model=MODEL.format(supplies="")))
    changed = circuit.with_values({"R2": 5600, "XU2.C1": 1e-6})
    co.write_netlist(changed, tmp_path / f"new{suffix}")
    assert response(co.read_netlist(tmp_path / f"new{suffix}")) == pytest.approx(response(changed), rel=1e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_included_model_with_supplies_is_found_from_another_folder(tmp_path, suffix):
    (tmp_path / "slow.lib").write_text(MODEL.format(supplies="vp vn"))
    rails = "VCC vcc 0 DC 5\nVEE vee 0 DC -5"
    (tmp_path / "old.net").write_text(DECK.format(rails=rails, supplies="vcc vee", model=".include slow.lib"))
    circuit, path = co.read_netlist(tmp_path / "old.net"), tmp_path / "drawings" / f"new{suffix}"
    path.parent.mkdir()
    co.write_netlist(circuit, path)
    assert response(co.read_netlist(path)) == pytest.approx(response(circuit), rel=1e-9)


def test_an_instance_with_parameters_is_refused(tmp_path):
    text = DECK.format(rails="", supplies="", model=MODEL.format(supplies="")).replace(
        "mid slow", "mid slow m=2"
    )
    with pytest.raises(co.NetlistError, match="cannot draw XU1"):
        co.write_netlist(co.parse_netlist(text), tmp_path / "new.asc")


def with_subcircuits(cards, pins):
    """Return a circuit in which each op-amp is an instance, whose pins are in this order."""
    order = " ".join({"plus": r"\3", "minus": r"\4", "output": r"\2"}.get(pin, pin) for pin in pins.split())
    cards = [re.sub(r"^E(\d+) (\S+) 0 (\S+) (\S+) 1e5", rf"X\1 {order} slow", card) for card in cards]
    rails = ["VP vp 0 5", "VN vn 0 -5"] if "vp" in pins else []
    model = MODEL.replace("plus minus {supplies} output", pins)
    return co.parse_netlist("\n".join(["stages", *cards, *rails, model]))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("pins", ["plus minus output", "minus plus output", "plus minus vp vn output"])
def test_wired_stages_keep_their_response_and_the_names_of_their_nodes(tmp_path, suffix, pins):
    names = ["sallen-key-gain", "mfb-lowpass", "notch", "twin-t", "baxandall", "state-variable"]
    cascade = random_cascade(random.Random(pins), names, count=3)
    for cards in (cascade, cards_of(STAGES["instrumentation"])):  # the second has wires that cross
        circuit = with_subcircuits(cards, pins)
        co.write_netlist(circuit, tmp_path / f"new{suffix}")
        drawn = co.read_netlist(tmp_path / f"new{suffix}")
        assert response(drawn) == pytest.approx(response(circuit), rel=1e-6)
        for element in (each for each in circuit.elements if circuit.is_top_level(each.name)):
            assert drawn.by_name[element.key].nodes == element.nodes


def test_a_stage_is_joined_by_wires_and_not_by_labels(tmp_path):
    co.write_netlist(
        with_subcircuits(cards_of(STAGES["deliyannis"]), "plus minus output"), tmp_path / "new.asc"
    )
    labels = re.findall(r"^FLAG \S+ \S+ ([a-z]+)", (tmp_path / "new.asc").read_text(), re.M)
    assert sorted(labels) == ["a", "in", "m", "out", "p"]
