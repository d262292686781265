"""What `minimize` counts, what it may keep, how it qualifies a design, and what it says."""

import json

import numpy as np
import pytest
from circuits import ROOT, deck
from click.testing import CliRunner

import circuitopt as co
from circuitopt.cli._main import main

E12 = {"range": [10, 1000], "series": "E12"}
ELLIPTIC = ROOT / "tests/jobs/search/leave-well-alone"


def chain(*values, extra=()):
    """Resistors in series, whose sum is the voltage at n0."""
    nodes = [*(f"n{n}" for n in range(len(values))), "0"]
    cards = (f"R{n + 1} {nodes[n]} {nodes[n + 1]} {value}" for n, value in enumerate(values))
    return deck("I1 0 n0 AC 1", *cards, *extra)


def window(low, high, parts, **more):
    limits = [{"measure": "mag(v(n0))", "at": [1e3], "min": low, "max": high}]
    return co.make_spec(requirements=limits, parts=parts, **more)


def changes(result):
    return next(row.changes for row in result.trade_off if row.cost == result.minimized)


def test_an_unchanged_part_keeps_its_value_and_text_though_it_is_not_on_offer():
    circuit = chain("1.2345k", "0.1005K", "0", "47")
    result = co.optimize(circuit, window(1400, 1405, {"R*": E12}), minimize="changes")
    assert (result.minimized, changes(result)) == (1, {"R4": 68})
    before, after = (co.netlist_text(each).splitlines() for each in (circuit, result.circuit))
    assert [new for old, new in zip(before, after, strict=True) if old != new] == ["R4 n3 0 68"]


def test_every_other_single_swap_that_would_do_is_listed():
    result = co.optimize(chain(100, 220, 330), window(695, 720, {"R*": E12}), minimize="changes")
    swaps = [changes(result), *(row.changes for row in result.other_swaps)]
    assert sorted(map(str, swaps)) == ["{'R1': 150.0}", "{'R2': 270.0}", "{'R3': 390.0}"]
    assert changes(result) == {"R3": 390}  # the sum is nearest to the middle
    assert "R2 from 220 Ω to 270 Ω" in str(result)


@pytest.mark.parametrize("rule", [{}, {"tolerance": "0.1%"}])
def test_the_many_values_of_one_part_do_not_hide_another_swap(rule):
    parts = {"R1": {"range": [10, 1000], "step": 0.5, **rule}, "R2": E12 | rule}
    result = co.optimize(chain(100, 470), window(657, 760, parts), minimize="changes")
    assert {"R2": 560} in [row.changes for row in result.other_swaps]


@pytest.mark.parametrize("tie", ["same_as", "parameter", "copies"])
def test_tied_parts_count_as_the_pieces_that_change(tie):
    if tie == "same_as":
        circuit, parts = chain(100, 100, 100), {"R*": E12, "R2": {"same_as": "R1"}}
    elif tie == "parameter":
        circuit, parts = chain("{r}", "{r}", 100, extra=[".param r=100"]), {"R*": E12}
    else:
        circuit, parts = chain("200 m=2", 100, 100), {"R*": E12, "R2": {"fixed": True}}
    # Only R1 and its twin make 340 or 335 Ω, but R3 alone makes 350 Ω.
    tied = co.optimize(circuit, window(334, 341, parts), minimize="changes")
    assert (tied.minimized, tied.values["R3"]) == (2, 100)
    alone = co.optimize(circuit, window(330, 351, parts), minimize="changes")
    assert (alone.minimized, changes(alone)) == (1, {"R3": 150})


def test_one_of_two_tied_parts_that_is_wrong_is_one_change():
    parts = {"R*": E12, "R2": {"same_as": "R1"}}
    result = co.optimize(chain(47, 100, 100), window(299, 301, parts), minimize="changes")
    assert (result.minimized, changes(result)) == (1, {"R1": 100})


def test_a_continuous_part_takes_the_value_that_it_needs():
    parts = {"R1": {"range": [10, 110]}, "R2": {"range": [10, 1000]}, "R*": {"tolerance": "0.1%"}}
    result = co.center(chain(100, 100), window(532, 534, parts), minimize="changes")
    assert changes(result) == {"R2": pytest.approx(433, abs=0.5)}


def test_two_spoiled_parts_of_sixteen_are_found():
    circuit, spec = co.read_netlist(ELLIPTIC / "circuit.net"), co.read_spec(ELLIPTIC / "mask.yaml")
    result = co.optimize(circuit.with_values({"L4": 200e-9, "C9": 97e-12}), spec, minimize="changes")
    assert changes(result) == pytest.approx({"L4": 270e-9, "C9": 130e-12}, rel=1e-9, abs=0)
    assert [row.cost for row in result.trade_off][:3] == [0, 1, 2]
    assert "Every design with up to 2 values changed was tried." in result.notes


@pytest.mark.parametrize("continuous", [False, True])
def test_a_fixed_part_is_a_value_to_order_that_others_can_share(continuous, tmp_path):
    circuit = chain(10, 20, 470, extra=["C1 n0 0 1p"])
    spec = window(1400, 1420, {"R*": E12, "R3": {"fixed": True}})
    result = co.optimize(circuit, spec, minimize="values", continuous=continuous)
    assert (result.minimized, result.values) == (2, {"R1": 470, "R2": 470})
    co.write_bom(result, tmp_path / "bom.csv")
    assert len((tmp_path / "bom.csv").read_text("utf-8").splitlines()) == 1 + result.minimized


def test_a_price_counts_pieces_and_fixed_parts_and_no_row_without_one(tmp_path):
    (stock := tmp_path / "r.csv").write_text("value,price\n100,0.5\n110,\n120,0.2\n200,0.3\n")
    parts = {"R*": {"stock": str(stock)}, "R2": {"fixed": True}}
    result = co.optimize(
        chain("200 m=2", 100, extra=["C1 n0 0 1p"]), window(150, 210, parts), minimize="price"
    )
    assert (result.minimized, result.values) == (pytest.approx(0.9), {"R1": 120})
    assert "leaves out what no stock list prices: C1" in str(result)


def test_a_continuous_expression_goes_to_the_limit():
    spec = window(500, 900, {"R*": {"range": [10, 1000]}}, constraints=["R2 <= 3*R1"])
    result = co.optimize(chain(400, 400), spec, minimize="2*R1 + R2")
    assert result.meets_spec
    assert result.values == pytest.approx({"R1": 125, "R2": 375}, rel=2e-3)


def test_a_continuous_expression_goes_as_far_as_the_yield_allows():
    result = co.optimize(
        chain(800),
        window(500, 900, {"R1": {"range": [10, 1000], "tolerance": "10%"}}),
        minimize="R1",
        min_yield=0.9,
    )
    true_yield = (1.1 - 500 / result.values["R1"]) / 0.2
    assert 0.9 <= true_yield <= 0.915
    assert result.minimized == pytest.approx(result.values["R1"], rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_no_design_qualifies_by_being_the_luckiest_of_many(seed):
    # Each value of R1 has a true yield 0.04 points above the last, so dozens are within the noise of a count.
    parts = {"R1": {"range": [540, 548], "step": 0.05, "tolerance": "10%"}}
    result = co.optimize(chain(544), window(500, 900, parts), minimize="R1", min_yield=0.9, seed=seed)
    true_yield = (1.1 - 500 / result.values["R1"]) / 0.2
    assert 0.9 <= true_yield <= 0.91
    assert result.achieved
    assert result.yield_.low - 0.002 < true_yield < result.yield_.high + 0.002


def test_states_and_constraints_bind_the_swap():
    states = {"cold": {"R3": 100}, "hot": {"R3": 130}}
    spec = window(400, 460, {"R1": E12, "R2": E12}, states=states, constraints=["R1 <= R2"])
    result = co.optimize(chain(100, 100, 100), spec, minimize="changes")
    assert (changes(result), result.other_swaps) == ({"R2": 220}, ())


def test_a_figure_is_met_by_one_swap():
    circuit = deck("V1 in 0 AC 1", "R1 in out 1k", "C1 out 0 100n")
    cutoff = {"measure": "cutoff_high(v(out))", "band": [10, 1e5], "min": 3200, "max": 3550}
    parts = {"R1": {"fixed": True}, "C1": {"series": "E6", "tolerance": "2%"}}
    result = co.optimize(
        circuit, co.make_spec(requirements=[cutoff], parts=parts), minimize="changes", samples=500
    )
    assert changes(result) == {"C1": 47e-9}


def test_a_pair_is_taken_where_nothing_else_will_do():
    result = co.optimize(chain(100), window(109.5, 110.5, {"R1": E12 | {"pairs": True}}), minimize="values")
    assert result.achieved
    assert result.minimized == len(set(result.values.values()))


def test_the_result_does_not_depend_on_the_threads():
    spec = window(690, 730, {"R*": E12 | {"tolerance": "2%"}})
    one, two = (co.optimize(chain(100, 220, 330), spec, minimize="values", jobs=n).to_dict() for n in (1, 2))
    assert one == two


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"budget": 5}])
@pytest.mark.parametrize("what", ["changes", "R1"])
def test_a_run_that_is_cut_short_still_delivers(what, limit):
    spec = window(690, 730, {"R*": E12 | {"tolerance": "2%"}})
    result = co.optimize(chain(100, 220, 330), spec, minimize=what, **limit)
    assert result.stopped
    assert result.achieved == (result.meets_spec and result.yield_.estimate >= 0.99)
    assert np.isfinite(result.minimized)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"minimize": "change"}, "changes"),
        ({"minimize": "R1 +"}, "C1 + 2*C2"),
        ({"minimize": "R2"}, "nothing in it may move"),
        ({"minimize": ""}, "Write changes"),
        ({"minimize": "price"}, "stock: parts.csv"),
        ({"minimize": "price", "continuous": True}, "--continuous"),
        ({"minimize": "changes", "prove": True}, "--prove"),
        ({"minimize": "changes", "min_yield": 99}, "0.99"),
        ({"minimize": "changes", "min_yield": 0.9}, "tolerance"),
        ({"min_yield": 0.9}, "only with minimize"),
    ],
)
def test_a_request_that_makes_no_sense_says_what_to_write(arguments, words):
    with pytest.raises(co.CircuitOptError) as caught:
        co.optimize(chain(100, 100), window(150, 250, {"R1": E12}), **arguments)
    assert words in str(caught.value)


def test_the_best_design_is_delivered_with_status_1_if_none_reaches_the_yield(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    co.write_netlist(chain(82), "r.net")
    co.write_spec(window(96, 104, {"R1": E12 | {"tolerance": "5%"}}), "mask.yaml")
    command = ["center", "r.net", "--spec", "mask.yaml", "--minimize", "changes"]
    done = CliRunner().invoke(main, [*command, "--report", "r.html"])
    assert done.exit_code == 1
    sentence = "NO design was found that reaches 99% yield. This is the best one, with 1 change."
    assert sentence in done.stdout
    page = (tmp_path / "r.html").read_text("utf-8")
    assert sentence in page
    assert "R1 from 82 Ω to 100 Ω" in page
    assert co.read_netlist("r.opt.net").values["R1"] == 100
    done = CliRunner().invoke(main, [*command, "--min-yield", "75%", "--json"])
    fields = json.loads(done.stdout)
    assert (done.exit_code, fields["minimized"], fields["achieved"]) == (0, 1, True)
    assert fields["trade_off"][1]["yield"] == pytest.approx(0.8, abs=0.02)


@pytest.mark.filterwarnings("ignore::circuitopt.CircuitOptWarning")
def test_a_board_is_written_back_with_only_the_swaps(tmp_path):
    board = ROOT / "tests/jobs/schematics/board"
    circuit, spec = co.read_netlist(board / "board.kicad_sch"), co.read_spec(board / "mask.yaml")
    result = co.optimize(circuit, spec, minimize="changes", min_yield=0.5, samples=1000)
    co.write_netlist(result.circuit, tmp_path / "new.kicad_sch")
    before, after = (
        path.read_text("utf-8") for path in (board / "board.kicad_sch", tmp_path / "new.kicad_sch")
    )
    differing = [old for old, new in zip(before.splitlines(), after.splitlines(), strict=True) if old != new]
    assert result.achieved
    assert len(differing) == result.minimized > 0


def test_an_unstable_design_never_qualifies():
    # The gain 1/|1 - k| is 2 for both values of k, but the loop's pole is in the right half plane for 1.5.
    circuit = deck("I1 0 n0 AC 1", "R1 n0 0 1", "C1 n0 0 1n", "G1 0 n0 n0 0 {k}", ".param k=0.1")
    spec = window(1.9, 2.1, {"k": {"stock": [0.1, 0.5, 1.5]}})
    assert co.optimize(circuit, spec, minimize="-k").values["k"] == 0.5


def test_equal_subcircuits_are_one_thing_to_order():
    buffers = [".subckt buffer a b", "E1 b 0 a 0 1", ".ends", "X1 n0 a buffer", "X2 a b buffer"]
    assert (
        co.optimize(chain(47, 150, extra=buffers), window(195, 205, {"R*": E12}), minimize="values").minimized
        == 2
    )
