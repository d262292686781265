"""States: a mask judged at every setting of a circuit's switches and controls."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import circuitopt as co
from circuitopt.margins._check import model_of
from circuitopt.margins._margin_vector import MarginVector
from circuitopt.model._model import Model

ROOT = Path(__file__).parents[2]
LOW_PASS = "low-pass\n.param r=1k\nV1 in 0 AC 1\nR1 in out {r}\nC1 out 0 100n\n"
DIVIDER = "divider\nV1 in 0 AC 1\nR1 in out 1k\nR2 out 0 1k\n"
GAIN = {"measure": "mag(v(out))", "at": 1000, "min": 1e-9}
TWO = {"slow": {"r": "2k"}, "fast": {"r": 500}}


def low_pass_db(ohms, farads=100e-9, hz=1000):
    return -10 * np.log10(1 + (2 * np.pi * hz * ohms * farads) ** 2)


def checked(netlist, requirements=(GAIN,), **words):
    return co.check(co.parse_netlist(netlist), co.make_spec(requirements=list(requirements), **words))


def states_of(netlist, dialect="ltspice"):
    circuit = co.parse_netlist(netlist, dialect=dialect)
    return Model(circuit, co.make_spec(requirements=[GAIN], states="deck")).conditions.states


def test_a_requirement_holds_in_its_own_states_and_names_the_worst():
    limit = {"measure": "db(v(out))", "band": [10, 1000], "min": -3}
    result = checked(
        LOW_PASS, [limit, limit | {"state": "FAST"}, limit | {"state": ["fast", "slow"]}], states=TWO
    )
    assert [r.state for r in result.requirements] == ["slow", "fast", "slow"]
    assert [r.margin for r in result.requirements] == pytest.approx(
        3 + low_pass_db(np.array([2e3, 500, 2e3]))
    )
    assert result.to_dict()["requirements"][1]["state"] == "fast"
    assert "in state" in str(result) and "slow" in str(result)


def test_a_mask_with_no_states_mentions_none():
    result = checked(LOW_PASS)
    assert "state" not in result.to_dict()["requirements"][0] and "state" not in str(result)


@pytest.mark.parametrize(
    ("settings", "gain"),
    [
        ({}, 0.5),
        ({"R1": 0}, 1),
        ({"R2": "0 ohm"}, 0),
        ({"R2": "1T"}, 1 - 1e-9),
        ({"R1": "3k", "V1": -2}, -0.5),
        ({"V1": 0}, 0),
        ({"R1": -500}, 2),
    ],
)
@pytest.mark.parametrize("engine", ["nodal", "ladder", "symbolic"])
def test_settings_of_parts_and_sources(settings, gain, engine):
    limit = {"measure": "real(v(out))", "band": [10, 1e4], "min": -5, "state": "set"}
    spec = co.make_spec(requirements=[limit], states={"other": {"R1": "2k"}, "set": settings})
    result = co.check(co.parse_netlist(DIVIDER), spec, engine=engine)
    assert result.requirements[0].value == pytest.approx(gain, abs=1e-12)


def test_switches_and_reactive_parts_at_zero_agree_with_ngspice(ngspice):
    netlist = (
        "switched\nV1 in 0 AC 1\nV2 aux 0 DC 0 AC {V2}\nR1 in a 100\nL1 a b {L1}\nC1 b 0 {C1}\nRS a b {RS}\n"
        "R2 b out 50\nR3 out aux 200\nL2 out g 1m\nRG g 0 {RG}\n"
    )
    own = {"V2": 0, "L1": 1e-3, "C1": 1e-6, "RS": 1e12, "RG": 10}
    states = {
        "own": {},
        "bypass": {"RS": 0},
        "no_l": {"L1": 0},
        "no_c": {"C1": 0},
        "earth": {"RG": 0},
        "aux": {"V2": -0.5},
    }
    circuit, spec = co.parse_netlist(netlist.format(**own)), co.make_spec(requirements=[GAIN], states=states)
    freq_hz = [100, 5e3, 1e5]
    for name, settings in states.items():
        values = own | {key: 1e-7 if key[0] == "R" else value for key, value in settings.items()}
        (expected,) = ngspice(netlist.format(**values), ["v(out)"], freq_hz)
        found = co.analyze(circuit, "v(out)", freq_hz=freq_hz, spec=spec, state=name)["v(out)"]
        (exported,) = ngspice(co.export_netlist(circuit, spec, state=name), ["v(out)"], freq_hz)
        assert found == pytest.approx(expected, rel=1e-5)
        assert exported == pytest.approx(expected, rel=1e-5)


def test_a_state_sets_the_termination_of_a_port():
    netlist = "through\nV1 in 0 AC 1\nRS in out 50\nRL out 0 50\n"
    limit = {"measure": "mag(s11)", "at": 1e6, "max": 0.9}
    result = checked(netlist, [limit], ports=["RS", "RL"], states={"a": {"RL": 75}, "b": {"RL": 150}})
    assert (result.requirements[0].value, result.requirements[0].state) == (pytest.approx(0.5), "b")


def test_each_state_follows_its_own_phase_through_sharp_resonances():
    netlist = (
        "two resonators\n.param c=1p\nV1 in 0 AC 1\nR1 in a 0.1\nL1 a b 1m\nC1 b 0 {c}\nE1 x 0 b 0 1\n"
        "R2 x y 0.1\nL2 y out 1.002m\nC2 out 0 {c}\n"
    )
    limit = {"measure": "phase(v(out))", "at": [100, 1e6], "min": -400}
    result = checked(netlist, [limit], states={"low": {"c": "1.3n"}})
    assert result.requirements[0].value == pytest.approx(-360, abs=0.01)


def test_a_unit_has_the_same_errors_in_every_state():
    # R1 may be 2 % low in one state and 3 % high in the other, so a quarter of the units pass both.
    limits = [
        {"measure": "db(v(out))", "at": 1000, "state": "slow", "max": low_pass_db(2e3 * 0.98)},
        {"measure": "db(v(out))", "at": 1000, "state": "fast", "min": low_pass_db(500 * 1.03)},
    ]
    for name in ("R1", "r"):
        states = {"slow": {name: "2k"}, "fast": {name: 500}}
        spec = co.make_spec(requirements=limits, states=states, parts={"R1": {"tolerance": "10%"}})
        result = co.estimate_yield(co.parse_netlist(LOW_PASS), spec, samples=20_000)
        assert result.yield_.estimate == pytest.approx(0.25, abs=0.012)
        assert result.worst_case.state == "slow"
        assert result.worst_case.margin == pytest.approx(low_pass_db(2e3 * 0.98) - low_pass_db(2e3 * 0.9))


def test_the_decks_own_spread_stays_around_a_setting():
    circuit = co.parse_netlist(LOW_PASS.replace("{r}", "{mc(1k,0.1)}"), dialect="ltspice")
    limit = {"measure": "db(v(out))", "at": 1000, "min": low_pass_db(2e3 * 1.05)}
    spec = co.make_spec(requirements=[limit], states={"short": {"R1": 0}, "slow": {"R1": "2k"}})
    assert co.estimate_yield(circuit, spec).yield_.estimate == pytest.approx(0.75, abs=0.02)


def test_sensitivities_are_those_of_the_worst_state():
    spec = co.make_spec(requirements=[{"measure": "db(v(out))", "at": 1000, "min": -3}], states=TWO)
    result = co.sensitivity(co.parse_netlist(LOW_PASS), spec=spec, freq_hz=1000, state="fast")

    def slope(ohms):
        return (low_pass_db(ohms * 1.00001) - low_pass_db(ohms / 1.00001)) / (2 * np.log(1.00001))

    assert result.margins[0].state == "slow"
    assert dict(result.margins[0].sensitivities) == pytest.approx(
        dict.fromkeys(["R1", "C1", "r"], slope(2e3))
    )
    assert result["db(v(out))"]["C1"] == pytest.approx([slope(500)])


def tone_control():
    return co.read_netlist(ROOT / "netlists/tone-control.net"), co.read_spec(ROOT / "specs/tone-control.yaml")


def test_a_searchs_margins_and_their_jacobian():
    model = Model(*tone_control(), "continuous")
    vector = MarginVector(model, [np.array([70.0, 3e3])] * len(model.criteria))
    assert np.bincount(vector.requirement).tolist() == [4, 8, 8, 8, 8, 32]
    _, jacobian = vector.evaluate(model.inputs(model.start[None]), model.variable_keys)
    nudges = np.exp(1e-5 * np.eye(len(model.start)))
    up, down = (vector.evaluate(model.inputs(model.start * each))[0] for each in (nudges, 1 / nudges))
    assert jacobian[0] == pytest.approx((up - down).T / 2e-5, abs=1e-5)


def test_the_tone_control_is_optimized_over_its_travel(ngspice, tmp_path):
    circuit, spec = tone_control()
    assert not co.check(circuit, spec).meets_spec
    result = co.optimize(circuit, spec, goal="margin", samples=500)
    assert result.meets_spec
    co.write_netlist(result.circuit, tmp_path / "tone.net")
    text = (tmp_path / "tone.net").read_text()
    for position, sign in ((1 - 1e-9, 1), (1e-9, -1)):
        deck = text.replace("bass=0.5 treble=0.5", f"bass={position} treble={position}")
        levels = 20 * np.log10(abs(ngspice(deck, ["v(out)"], [50, 750, 1e4])[0]))
        assert np.all(abs(levels - sign * np.array([12, 0, 12])) <= [1.5, 2, 1.5])


def test_states_in_conflict_are_named_and_the_step_is_written_back(tmp_path):
    netlist = LOW_PASS + ".step param r list 500 1.5k 2k\n"
    limit = {"measure": "db(v(out))", "at": 1000, "target": -3, "within": 0.5}
    parts = {"R*": {"series": "E24"}, "C1": {"range": ["10n", "1u"]}}
    spec = co.make_spec(requirements=[limit], states="deck", parts=parts)
    result = co.optimize(co.parse_netlist(netlist, dialect="ltspice"), spec)
    farads = result.values["C1"]
    assert low_pass_db(500, farads) + low_pass_db(2e3, farads) == pytest.approx(-6, abs=1e-3)
    assert set(result.obstacles.conflicts[0].states) == {"r=500", "r=2k"}
    co.write_netlist(result.circuit, tmp_path / "out.net")
    changed = set((tmp_path / "out.net").read_text().splitlines()) - set(netlist.splitlines())
    assert [line.split()[0] for line in changed] == ["C1"]


def test_a_part_that_one_state_shorts_is_free_in_the_others():
    limits = [
        {"measure": "mag(v(out))", "at": 1, "target": x, "within": 0.01, "state": s}
        for s, x in (("pad", 0.1), ("off", 1))
    ]
    spec = co.make_spec(
        requirements=limits, states={"pad": {}, "off": {"R1": 0}}, parts={"R1": {"range": [1e3, 1e5]}}
    )
    assert co.optimize(co.parse_netlist(DIVIDER), spec).values["R1"] == pytest.approx(9e3, rel=1e-3)


AMPLIFIER = (
    "three poles\n.param gain=2\nV1 in 0 AC 1\nE1 a 0 in out {gain}\nR1 a b 1k\nC1 b 0 1u\nE2 c 0 b 0 1\n"
    "R2 c d 1k\nC2 d 0 1u\nE3 e 0 d 0 1\nR3 e out 1k\nC3 out 0 1u\n"
)


@pytest.mark.filterwarnings("ignore:.*unstable")
@pytest.mark.parametrize(
    ("settings", "stable"),
    [
        ({"gain": 7.9}, True),
        ({"gain": 8.1}, False),
        ({"gain": -1.1}, False),
        ({"gain": 0}, True),
        ({"gain": 100, "C2": 0}, True),
        ({"gain": 100, "R2": 0}, True),
        ({"gain": -2, "R2": 0, "C3": 0}, False),
    ],
)
def test_stability_is_judged_in_states_that_no_requirement_names(settings, stable):
    # Three equal poles oscillate from a loop gain of 8, and two never do.
    result = checked(AMPLIFIER, [GAIN | {"state": "normal"}], states={"normal": {}, "other": settings})
    assert result.stable is stable and result.meets_spec is stable
    assert stable or "in the state other" in result.notes[-1]


def test_an_unstable_state_costs_yield():
    states, parts = {"normal": {}, "high": {"gain": 7.8}}, {"gain": {"tolerance": "10%"}}
    spec = co.make_spec(requirements=[GAIN | {"state": "normal"}], states=states, parts=parts)
    found = co.estimate_yield(co.parse_netlist(AMPLIFIER), spec, samples=5000).yield_.estimate
    assert found == pytest.approx((8 / 7.8 - 0.9) / 0.2, abs=0.025)


@pytest.mark.parametrize(
    ("cards", "dialect", "names"),
    [
        (".step param r list 1k 2.2k 1k", "ltspice", "r=1k|r=2.2k"),
        (".step param r 1k 2k 400", "ltspice", "r=1k|r=1.4k|r=1.8k|r=2k"),
        (".step lin param r 1k 2k 400", "pspice", "r=1k|r=1.4k|r=1.8k"),
        (".step param r 0.3 -0.1 -0.1", "ltspice", "r=0.3|r=0.2|r=0.1|r=0|r=-0.1"),
        (".step dec param r 1k 100k 1", "ltspice", "r=1k|r=10k|r=100k"),
        (".step oct param r 1k 2k 2", "ltspice", "r=1k|r=1.41421k|r=2k"),
        (".step C1 list 1n 2n", "xyce", "C1=1n|C1=2n"),
        (".step V1:ACMAG 1 2 1", "xyce", "V1:ACMAG=1|V1:ACMAG=2"),
        (".step temp -40 80 60", "ltspice", "temp=-40|temp=20|temp=80"),
        (".step param r list 1 2\n.step C1 list 3 4", "ltspice", "r=1 C1=3|r=1 C1=4|r=2 C1=3|r=2 C1=4"),
        (".step param r list 1 2\n.step param run 1 1e6 1\nR2 out 0 {mc(1k,0.1)}", "ltspice", "r=1|r=2"),
        (
            ".step param r list 1 2\n.step param run 0 2 1\nR2 out 0 {wc(1k,0.1,0)}\n"
            ".func wc(x,t,i) if(run==2,x,if(floor(run/2**i)-2*floor(run/2**(i+1)),x*(1+t),x*(1-t)))",
            "ltspice",
            "r=1|r=2",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is not run")
def test_states_of_a_deck(cards, dialect, names):
    assert "|".join(states_of(LOW_PASS + cards, dialect)) == names


def test_a_stepped_parameter_may_share_its_name_with_a_part():
    netlist = "divider\nV1 in 0 AC 1\nR1 in out {R1}\nR2 out 0 {2*R1}\n.step param R1 list 1k 5k\n"
    assert checked(netlist, states="deck").margin == pytest.approx(2 / 3)


def test_one_value_of_nested_steps_names_all_states_that_have_it():
    netlist = LOW_PASS + ".step param r list 500 2k\n.step C1 list 100n 200n\n"
    limit = {"measure": "db(v(out))", "at": 1000, "min": -3, "state": "R = 0.5k"}
    (found,) = checked(netlist, [limit], states="deck").requirements
    assert (found.state, found.value) == ("r=500 C1=200n", pytest.approx(low_pass_db(500, 200e-9)))


def test_a_stepped_temperature_moves_the_decks_and_the_masks_coefficients():
    netlist = DIVIDER.replace("out 1k", "out 1k tc1=0.001") + ".step temp list -23 127\n"
    (found,) = checked(netlist, states="deck", parts={"R2": {"tempco": "-500ppm/K"}}).requirements
    assert (found.state, found.value) == ("temp=127", pytest.approx(949 / (949 + 1100)))


def test_states_are_judged_at_every_temperature():
    limit = {"measure": "db(v(out))", "at": 1000, "min": -3}
    words = {"environment": {"temperature": [-25, 125]}, "parts": {"R1": {"tempco": "1000ppm/K"}}}
    result = checked(LOW_PASS, [limit, limit | {"state": "fast"}], states=TWO, **words)
    assert [r.value for r in result.requirements] == pytest.approx(low_pass_db(np.array([2200, 550])))


def test_a_step_that_is_not_judged_is_pointed_out():
    netlist = LOW_PASS + ".step param r list 500 2k\n"
    with pytest.warns(co.CircuitOptWarning, match=r"(?s)only one setting of r is judged.*states: deck"):
        checked(netlist)
    with pytest.warns(co.CircuitOptWarning, match="DC value of V1"):
        checked(LOW_PASS + ".step V1 list 1 2\n", states="deck")


def test_limits_of_different_states_raise_no_warning():
    limits = [
        {"measure": "db(v(out))", "band": [900, 1000], "min": -1, "state": "fast"},
        {"measure": "db(v(out))", "band": [900, 1000], "max": -3, "state": "slow"},
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert checked(LOW_PASS, limits, states=TWO).meets_spec
    with pytest.warns(co.CircuitOptWarning, match="cannot both be met"):
        checked(LOW_PASS, [limits[0], limits[1] | {"state": ["slow", "fast"]}], states=TWO)


def test_commands_of_one_setting_say_that_they_pass_over_the_states():
    circuit, spec = (
        co.parse_netlist(LOW_PASS),
        co.make_spec(requirements=[GAIN | {"state": "slow"}], states=TWO),
    )
    with pytest.warns(co.CircuitOptWarning, match="--state NAME: slow, fast"):
        assert co.analyze(circuit, "db(v(out))", freq_hz=1000, spec=spec)["db(v(out))"] == pytest.approx(
            [low_pass_db(1e3)]
        )
    with pytest.warns(co.CircuitOptWarning, match="passed over"):
        assert co.transfer(circuit, "v(out)", spec=spec).poles == pytest.approx([-1e4])
    with pytest.raises(co.SpecError, match="cannot have states"):
        co.synthesize(spec)


def test_states_survive_writing_and_pickling(tmp_path):
    states = {"on": {"r": "2k", "V1": -1}, "off": {}, "1": {"C1": 0}}
    co.write_spec(
        co.make_spec(requirements=[GAIN | {"state": ["on", 1]}], states=states), tmp_path / "m.yaml"
    )
    result = co.check(co.parse_netlist(LOW_PASS), co.read_spec(tmp_path / "m.yaml"))
    assert result.margin == pytest.approx(10 ** (low_pass_db(2e3) / 20))
    conditions = pickle.loads(pickle.dumps(model_of(result))).conditions
    assert [conditions.states[number] for number in conditions.held_in[0]] == ["on", "1"]


@pytest.mark.parametrize(
    ("cards", "mask", "line", "message"),
    [
        ("", "states:\n  a: {rr: 1}", 3, "no part, parameter or source 'rr'.*Did you mean"),
        ("", "states:\n  a: {C1: 1mH}", 3, "not F"),
        ("", "states:\n  a: {R1: open}", 3, "open at 1T"),
        ("", "states:\n  a: {r=1}", 3, "Write a colon"),
        ("", "states:\n  a: 1k", 3, "with a name for each state"),
        ("", "states: [a, b]", 2, "states: deck"),
        ("", "states: deck", 2, "has no .step"),
        (".step param r 1 1e9 1", "states: deck", 6, "too many states"),
        (".step dec param r 0 10 3", "states: deck", 6, "cannot reach 0"),
        (".step NPN q1(bf) 1 2 1", "states: deck", 6, "cannot give states"),
        (".step param r list 1 2\n.step param r list 3", "states: deck", 7, "stepped twice"),
        (".param s=r\n.if (s>1)\nR2 out 0 1k\n.endif", "states:\n  a: {r: 1}", 3, "cannot set r.*:7"),
        (".step param k list 0 1\n.if (k)\nR2 out 0 1k\n.endif", "states: deck", 6, "cannot set k"),
        ("R2 out 0 {1/r}", "states:\n  a: {r: 0}", 6, "R2 has no value in the state a"),
        ("", "states: {a: {r: 1}}\nparts:\n  R1: {series: E24}", 4, "R1 cannot be free: it follows r"),
        ("", "states: {a: {C1: 1n}}\nparts:\n  C1: {series: E6}", 4, "every state sets it"),
        ("", "states: {a: {C1: 0}}\nparts:\n  C1: {srf: 1MHz}", 4, "C1 is 0 in one of the states"),
        ("", "states: {a: {temp: 50}}\nenvironment: {temperature: [0, 70]}", 2, "set both"),
    ],
)
def test_bad_states_get_their_line(cards, mask, line, message):
    with pytest.raises(co.CircuitOptError, match=f"(?s){message}") as caught:
        spec = co.parse_spec(f"requirements: [{{measure: mag(v(out)), at: 1k, min: 0.1}}]\n{mask}")
        co.check(co.parse_netlist(LOW_PASS + cards, dialect="ltspice"), spec)
    assert caught.value.line == line


@pytest.mark.parametrize(("states", "hint"), [("states: {low: {r: 1}}", "one of: low"), ("", "states: deck")])
def test_an_unknown_state_gets_its_line(states, hint):
    spec = co.parse_spec(
        f"{states}\nrequirements:\n- measure: mag(v(out))\n  at: 1k\n  min: 0.1\n  state: lo"
    )
    with pytest.raises(co.SpecError, match=f"(?s)no state 'lo'.*{hint}") as caught:
        co.check(co.parse_netlist(LOW_PASS), spec)
    assert caught.value.line == 6
