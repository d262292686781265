"""The tuner's logic, with no widgets."""

import re

import numpy as np
import pytest
from circuits import ROOT, deck, example

import circuitopt as co
from circuitopt.spec._writer import spec_bytes
from circuitopt.tuner._arms import FORMS, describe_arm
from circuitopt.tuner._gestures import ScreenValue, shifted, stops, stretched
from circuitopt.tuner._mask import requirement_fields, with_requirement, without_requirement
from circuitopt.tuner._session import TuningSession

FREQ_HZ = np.array([0.05, 0.13, 0.4])
BARE = ["L1 in a 1", "C1 a 0 2", "L2 a out 3"]
TERMINATED = ["V1 src 0 AC 1", "RS src in 1", *BARE, "RL out 0 1"]
BY_NODES = [{"nodes": ["in", 0], "z0": 1}, {"nodes": ["out", 0], "z0": 1}]


def tuning(cards=TERMINATED, ports=("RS", "RL"), measure="db(s21)", **words):
    limits = [
        {"name": "pass", "measure": measure, "band": [0.01, 0.1], "min": -1},
        {"name": "stop", "measure": measure, "band": [0.5, 1], "max": -20},
    ]
    return TuningSession(deck(*cards), co.make_spec(ports=list(ports), requirements=limits, **words))


def chain_s21(arms, values):
    """From the product of the arms' chain matrices, between 1 Ω and 1 Ω."""
    s, total = 2j * np.pi * FREQ_HZ, np.eye(2)
    for shunt, words in arms:
        z = [values[n] * {"R": s**0, "L": s, "C": 1 / s / values[n] ** 2}[n[0]] for n in words.split()[::2]]
        z = 1 / sum(1 / each for each in z) if "||" in words else sum(z)
        total = total @ np.array([[[1, 0], [1 / each, 1]] if shunt else [[1, each], [0, 1]] for each in z])
    return 2 / total.sum(axis=(1, 2))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("cards", "ports"), [(TERMINATED, ["RS", "RL"]), (BARE, BY_NODES)])
def test_arms_come_and_go_as_in_a_product_of_chain_matrices(cards, ports, seed, tmp_path):
    random, tuned = np.random.default_rng(seed), tuning(cards, ports)
    arms = [(False, "L1"), (True, "C1"), (False, "L2")]
    for _ in range(8):
        listed = [describe_arm(arm.tree).split() for arm in tuned._state.arms.inner]
        assert sorted(sorted(words[::2]) for words in listed) == sorted(
            sorted(w.split()[::2]) for _, w in arms
        )
        arms.sort(key=lambda arm: next(n for n, words in enumerate(listed) if arm[1].split()[0] in words))
        place = int(random.integers(len(arms) + 1))
        if place < len(arms) and random.random() < 0.5 and sum(not shunt for shunt, _ in arms) > 1:
            tuned.remove_arm(arms.pop(place)[1].split()[0])
        else:
            shunt, old = bool(random.integers(2)), set(tuned.circuit.values)
            form = str(random.choice([*FORMS[:3], "L+C" if shunt else "L||C"]))
            before = arms[place][1].split()[0] if place < len(arms) else None
            tuned.add_arm("shunt" if shunt else "series", form, before=before)
            new = [name for name in tuned.circuit.values if name not in old]
            arms.insert(place, (shunt, (" + " if shunt else " || ").join(new)))
        saved = tuned.save(tmp_path / "a.net", tmp_path / "a.yaml")
        found = co.analyze(saved.circuit, measures="s21", freq_hz=FREQ_HZ, spec=saved.spec)["s21"]
        np.testing.assert_allclose(found, chain_s21(arms, tuned.circuit.values), rtol=1e-9)


def test_a_measured_node_stays_at_the_load():
    tuned = tuning(ports=(), measure="db(v(out))")
    tuned.remove_arm("L2")
    tuned.add_arm("series", "L")
    assert [tuned.circuit.by_name[key].nodes for key in ("c1", "l2", "rl")] == [
        ("n1", "0"),
        ("n1", "out"),
        ("out", "0"),
    ]


def test_a_new_part_takes_the_rule_of_its_kind_even_after_the_last_has_gone():
    rule = {"series": "E3", "range": [0.1, 10], "tolerance": "5%", "q": 40}
    tuned = tuning(parts={"L?": {"range": [0.1, 10]}, "C1": rule})
    tuned.remove_arm("C1")
    assert [entry.key for entry in tuned.spec.parts] == ["L?"]
    tuned.add_arm("shunt", "C")
    found = tuned._state.sliders.rules["c1"]
    assert (found.q, found.series, found.tolerance.high) == (40, "E3", 0.05)
    assert tuned.circuit.values["C1"] in (0.1, 0.22, 0.47)


def test_an_edit_that_fails_changes_nothing():
    tuned = tuning(parts={"L1": {"range": [0.1, 10]}, "L2": {"same_as": "L1"}})
    step = tuned._state
    for words, edit in {
        "no part or parameter 'L1'": lambda: tuned.remove_arm("L1"),
        "no arm between": lambda: tuned.remove_arm("RL"),
        "unknown form": lambda: tuned.add_arm("shunt", "LC"),
        "cannot be 0": lambda: tuned.set_values({"C1": 5, "L1": 0}),
        "is in F, not H": lambda: tuned.set_values({"L1": "3pF"}),
        "does not let C1 move": lambda: tuned.lock("C1"),
        "reversed": lambda: tuned.change_requirement("pass", band=[2, 1]),
        "no requirement 'past'": lambda: tuned.remove_requirement("past"),
        "name a file": tuned.save,
    }.items():
        with pytest.raises(co.CircuitOptError, match=words):
            edit()
        assert tuned._state is step
    with pytest.raises(co.CircuitOptError, match="only in a ladder"):
        TuningSession(*example("sallen-key")).add_arm("shunt", "C")


def test_equal_parts_move_together_and_the_rest_stay_as_given():
    tuned = tuning(parts={"L1": {"series": "E3"}, "L2": {"same_as": "L1"}, "C1": {"range": [5, 6]}})
    tuned.set_values({"l2": "470m"})
    assert [tuned.circuit.values[name] for name in ("L1", "C1", "L2")] == [0.47, 2, 0.47]


def test_sliders_stop_at_the_series_the_stock_or_fine_steps():
    parts = {"L1": {"series": "E3"}, "C1": {"stock": [1, 2, 7]}, "L2": {"range": [2.999, 3.001]}}
    series, stock, free = map(stops, tuning(parts=parts)._state.sliders.variables)
    assert (series.tolist(), stock.tolist()) == ([0.1, 0.22, 0.47, 1, 2.2, 4.7, 10], [1, 2, 7])
    assert (free[0], free[-1]) == (2.999, 3.001)
    assert len(free) > 1000


@pytest.mark.parametrize(
    ("cards", "parts", "name"),
    [
        (TERMINATED, None, "L2"),
        (TERMINATED, {"L*": {"series": "E6"}, "C*": {"series": "E6"}}, "L2"),
        (TERMINATED, {"C1": {"range": [1, 9]}, "L1": {"range": [0.1, 9]}, "L2": {"same_as": "L1"}}, "L2"),
        ([".param big=3", *TERMINATED[:-2], "L2 a out {big}", "RL out 0 1"], None, "L2"),
        (
            [".param big=1.5", *TERMINATED[:-2], "L2 a out {2*big}", "RL out 0 1"],
            {"big": {"range": [0.1, 9]}, "L*": {"range": [0.1, 9]}},
            "big",
        ),
    ],
)
def test_a_locked_part_stays_while_the_rest_improve(cards, parts, name):
    tuned = tuning(cards, parts=parts)
    spec = tuned.spec
    tuned.lock(name)
    result = tuned.optimize()
    assert tuned.circuit.values["L2"] == 3
    assert co.check(tuned.circuit, tuned.spec).margin == result.margin > result.start.margin
    assert tuned.spec is spec


def test_nothing_is_optimized_when_all_is_locked():
    tuned = tuning(parts={"C1": {"range": [1, 9]}})
    tuned.lock("C1")
    with pytest.raises(co.CircuitOptError, match="no part is left"):
        tuned.optimize()
    tuned.unlock("C1")
    assert set(tuned.optimize().values) == {"C1"}


def test_every_kind_of_step_is_undone_and_redone():
    tuned, seen = tuning(), []
    for edit in (
        lambda: tuned.set_values({"C1": 1}),
        lambda: tuned.lock("C1"),
        lambda: tuned.add_requirement(measure="db(s11)", at=0.05, max=-10),
        lambda: tuned.remove_requirement("stop"),
        lambda: tuned.remove_arm("C1"),
    ):
        seen.append((tuned.circuit, tuned.spec, tuned.locked))
        edit()
    last = tuned.circuit
    assert not tuned.locked
    for state in [*seen[::-1], seen[0]]:
        tuned.undo()
        assert (tuned.circuit, tuned.spec, tuned.locked) == state
    for _ in range(6):
        tuned.redo()
    assert tuned.circuit is last


def test_the_yield_is_that_of_the_yield_command():
    tuned = TuningSession(*example("three-part-tolerances"))
    tuned.set_values({"C1": 1.01})
    assert 0 < tuned._state.yield_.estimate < 1
    assert tuned._state.yield_ == co.estimate_yield(tuned.circuit, tuned.spec, samples=2048).yield_


@pytest.mark.parametrize(
    ("words", "key", "sign", "at_hz", "wanted"),
    [
        ({"band": [1, 2], "max": -3}, "max", -1, None, "-2.5 dB"),
        ({"band": [1, 2], "min": [-3, -6]}, "min", 1, None, ["-2.5 dB", "-5.5 dB"]),
        ({"band": [1, 2], "min": [-3, -6]}, "min", 1, 2, ["-3", "-5.5 dB"]),
        ({"at": [3, 1, 2], "min": [-3, -1, -2]}, "min", 1, 1, ["-3", "-0.5 dB", "-2"]),
        ({"band": [1, 2], "target": -3, "within": "±1"}, "within", -1, None, "1.5 dB"),
        ({"band": [1, 2], "target": -3}, "within", 1, None, "0 dB"),
        ({"band": [1, 2], "ripple": 3}, "ripple", 1, None, "2 dB"),
    ],
)
def test_dragging_a_limit_up_gives_round_words(words, key, sign, at_hz, wanted):
    spec = co.make_spec(requirements=[{"measure": "db(v(out))", **words}])
    requirement, written = spec.requirements[0], requirement_fields(spec)[0]
    assert shifted(requirement, written, key, sign, ScreenValue(0.5123, 0.04), at_hz) == {key: wanted}


def test_a_band_stops_at_zero():
    spec = tuning().spec
    words = stretched(spec.requirements[0], requirement_fields(spec)[0], 0, ScreenValue(-0.2, 0.001))
    assert words == {"band": ["0 Hz", "0.1"]}


def test_no_file_is_replaced_unasked(tmp_path):
    netlist, mask = tmp_path / "in.net", tmp_path / "out.yaml"
    netlist.write_text(text := (ROOT / "netlists/highpass.net").read_text())
    tuned = TuningSession(co.read_netlist(netlist), example("highpass")[1])
    tuned.set_values({"C3": "680p"})
    with pytest.raises(co.CircuitOptError, match="would replace"):
        tuned.save(netlist, mask)
    assert (netlist.read_text(), mask.exists()) == (text, False)
    assert tuned.save(netlist, mask, overwrite=True).margin == tuned._state.checked.margin
    assert netlist.read_text() == text.replace("560p", "680p")
    tuned.save(mask=mask)
    with pytest.raises(co.CircuitOptError, match="would replace"):
        tuned.save(netlist)


def test_the_ports_of_a_ladder_are_saved_in_its_mask(tmp_path):
    spec = co.make_spec(requirements=[{"measure": "db(s21)", "at": 1 / np.pi, "min": -4}])
    tuned = TuningSession(co.Ladder(source=1, load=1).shunt(C=1).to_circuit(), spec)
    assert tuned.save(tmp_path / "a.net", tmp_path / "a.yaml").margin == pytest.approx(4 - 10 * np.log10(2))


COMMENTED = """# For the 7 MHz board.
ports: [RS, RL]
requirements:
  # From the data sheet.
  - {name: pass, measure: db(s21), band: [0.01, 0.1], min: -1}  # with 0.2 dB to spare
  - {measure: db(s21), at: 0.3, max: -3}  # the spur
  # The regulator's limit.
  - measure: db(s21)
    band: [0.5, 1]
    max: -20  # not negotiable
parts:
  L*: {series: E12}  # in stock
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_saved_mask_keeps_each_comment_beside_its_requirement(newline, tmp_path):
    (tmp_path / "in.yaml").write_text(COMMENTED, newline=newline)
    tuned = TuningSession(deck(*TERMINATED), co.read_spec(tmp_path / "in.yaml"))
    tuned.change_requirement("pass", min=-2)
    tuned.remove_requirement(tuned.spec.requirements[1].name)
    tuned.change_requirement(tuned.spec.requirements[1].name, max=-25)
    tuned.add_requirement(measure="db(s21)", at=2, max=-40)
    tuned.save(mask=tmp_path / "out.yaml")
    wanted = COMMENTED.replace("min: -1", "min: -2").replace("max: -20", "max: -25")
    wanted = wanted.replace("- {measure: db(s21), at: 0.3, max: -3}  ", "")
    wanted = wanted.replace("parts:", "  - {measure: db(s21), at: 2, max: -40}\nparts:")
    assert (tmp_path / "out.yaml").read_bytes() == wanted.replace("\n", newline).encode()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_no_comment_is_lost_whatever_requirements_come_and_go(seed):
    random, spec = np.random.default_rng(seed), co.parse_spec(COMMENTED)
    for number in range(4):
        spec = with_requirement(spec, None, {"measure": "db(s21)", "at": 2 + number, "max": -40})
        if random.random() < 0.7:
            spec = without_requirement(spec, str(random.choice([each.name for each in spec.requirements])))
        written = spec_bytes(spec, "out.yaml").decode()
        assert requirement_fields(co.parse_spec(written)) == requirement_fields(spec)
        assert re.findall("#.*", written) == re.findall("#.*", COMMENTED)


@pytest.mark.filterwarnings("error")
def test_a_requirement_goes_although_others_use_its_anchors():
    spec = co.parse_spec("""requirements:
-
  name: first  # goes
  measure: db(s21)
  at: &low [1, 2]
  min: -1
- &second {name: second, measure: db(s11), at: *low, max: -9}  # goes too
- {<<: *second, name: third}  # stays
- {name: fourth, measure: db(s22), at: *low, max: -9}  # stays too
""")
    spec = without_requirement(without_requirement(spec, "first"), "second")
    written = spec_bytes(spec, "out.yaml").decode()
    assert requirement_fields(co.parse_spec(written)) == requirement_fields(spec)
    assert re.findall("#.*", written) == ["# goes", "# goes too", "# stays", "# stays too"]
    assert "{name: fourth, measure: db(s22), at: [1, 2], max: -9}  # stays too" in written
