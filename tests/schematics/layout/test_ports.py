from circuits import ROOT

import circuitopt as co


def test_the_ports_are_drawn_outside_a_match_and_a_measured_one_says_so():
    circuit = co.parse_netlist("match\nC1 in 0 1p\nL1 in ant 5n\nC2 ant 0 1p")
    ports = [{"nodes": ["in", 0], "z0": 50}, {"nodes": ["ant", 0], "z0": str(ROOT / "specs/antenna.s1p")}]
    spec = co.make_spec(ports=ports, requirements=[{"measure": "db(s11)", "at": "868MHz", "max": -10}])
    texts = sorted(co.schematic(circuit, spec).axes[0].texts, key=lambda text: text.get_position()[0])
    captions = [text.get_text().split("\n") for text in texts if "\n" in text.get_text()]
    assert [lines[0] for lines in captions] == ["Rport1", "C1", "L1", "C2", "Rport2"]
    assert captions[-1][1] == "measured"
