"""Op-amps in new drawings."""

import pytest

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
