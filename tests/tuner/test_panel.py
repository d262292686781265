"""The tuner's panel: its messages, and the controls that edit a design."""

import json
import subprocess
import sys

import pytest
from circuits import EXAMPLES, example
from panels import AWKWARD, drag, opened, tell

import circuitopt as co


def test_without_the_extra_the_tuner_says_what_to_install():
    code = "import sys; sys.modules['anywidget'] = None; from circuitopt import tune; tune(None, None)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "CircuitOptError: the tuner needs the 'notebook' extra" in run.stderr


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_can_be_shown_and_each_kind_of_limit_dragged(name):
    tuner = co.tune(*example(name))
    scene = json.loads(json.dumps(tuner._panel.scene, allow_nan=False))
    panel = scene["rows"][0][0]
    rise = (panel["y"]["high"] - panel["y"]["low"]) / 1000
    for limit in {limit["key"]: limit for limit in panel["limits"]}.values():
        outward = -limit["sign"] * rise
        after = tell(tuner, "move_limit", limit["key"], limit, {"by": [outward, rise / 100]})["scene"]
        moved = after["rows"][0][0]["limits"][panel["limits"].index(limit)]
        assert moved["points"][0][1] - limit["points"][0][1] == pytest.approx(outward, rel=0.1)


def test_a_search_is_watched_and_can_be_stopped():
    tuner = co.tune(*example("highpass"))
    start, seen = tuner.circuit, []

    def control(change):
        if change.new.get("running") and len(change.new["margins"]) > 1 and not seen:
            seen.extend([tuner._panel.scene["verdict"], tell(tuner, "undo")["message"]["words"]])
            tell(tuner, "stop")

    before = tuner._panel.scene["verdict"]
    tuner._panel.observe(control, "search")
    tell(tuner, "optimize", None)
    tuner._search.join()
    assert seen[0] != before
    assert "is optimizing" in seen[1]
    assert tuner._panel.search["words"].startswith("stopped early")
    assert tuner._panel.search["margins"][-1][1] == co.check(tuner.circuit, tuner.spec).margin
    tuner.undo()
    assert tuner.circuit is start


def test_the_mouse_and_the_keys_edit_the_design(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = co.Ladder(title=AWKWARD).shunt(C="100p").series(L="470n").to_circuit()
    limit = {"name": AWKWARD, "measure": "db(s21)", "band": ["60MHz", "100MHz"], "max": -10}
    tuner = co.tune(circuit, co.make_spec(requirements=[limit], parts={"C1": {"series": "E12"}}))
    page, faults = opened(browser, tuner)

    def shown(label, text):
        box = page.get_by_label(label).element_handle()
        page.wait_for_function("([box, text]) => box.value === text", arg=[box, text], timeout=20_000)

    page.get_by_label("C1", exact=True).press("ArrowRight")
    shown("value of C1", "120 pF")
    axis = tuner._panel.scene["rows"][0][0]["y"]
    page.get_by_label("mouse").select_option("min")
    drag(page, ".plot", -100, 0)
    page.get_by_label("mouse").select_option("move")
    page.wait_for_function("() => !window.pending")
    now = tuner._panel.scene["rows"][0][0]["y"]
    pixel = (now["high"] - now["low"]) / page.locator(".frame").first.evaluate("at => at.getBBox().height")
    drag(page, ".grip", 0, 20)
    page.get_by_role("button", name="Save").click()
    page.get_by_text("Saved design.tuned.net and design.tuned.yaml").wait_for()

    dragged, new = co.read_spec("design.tuned.yaml").requirements
    assert dragged.maximum.values[0] == pytest.approx(-10 - 20 * pixel, abs=2 * pixel)
    assert new.minimum.values[0] == pytest.approx((axis["low"] + axis["high"]) / 2, abs=3 * pixel)
    assert 60e6 < new.band[0] < new.band[1] < 80e6
    assert len(tuner._past) == 3
    assert page.locator("div.title").inner_text() == page.locator("td").first.inner_text() == AWKWARD
    assert not faults


def low_pass_tuner(*requirements, **more):
    circuit = co.parse_netlist("low-pass\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 159n")
    return co.tune(
        circuit, co.make_spec(requirements=list(requirements), parts={"C1": {"series": "E12"}}, **more)
    )


def dragged(tuner, rise):
    limit = tuner._panel.scene["rows"][0][0]["limits"][-1]
    return tell(tuner, "move_limit", "drag", limit, {"by": [rise, rise / 100]})


@pytest.mark.parametrize(
    ("fields", "rise", "key", "after"),
    [
        ({"measure": "db(v(out))", "max": "126dBuV"}, 2, "max", "128 dBuV"),
        ({"measure": "10*mag(v(out))", "target": 10, "within": "2%"}, 0.1, "within", "3%"),
        ({"measure": "10*mag(v(out))", "ripple": "2%"}, 0.1, "ripple", "4%"),
    ],
)
def test_a_drag_keeps_a_level_or_a_share_as_it_was_written(fields, rise, key, after):
    tuner = low_pass_tuner({"band": [1, 10], **fields})
    assert dragged(tuner, rise)["scene"]["requirements"][0]["words"][key] == after


def test_a_limit_from_a_file_is_not_dragged(tmp_path):
    (tmp_path / "line.csv").write_text("frequency,limit\n10,1\n1000,1\n1000,-2\n10000,-2\n")
    tuner = low_pass_tuner({"measure": "db(v(out))", "max": str(tmp_path / "line.csv")})
    assert "comes from a file" in dragged(tuner, 1)["message"]["words"]


def test_figures_and_states_are_shown_and_edited(browser):
    corner = {
        "name": "corner",
        "measure": "cutoff_high(v(out))",
        "band": [1, "1M"],
        "target": "1k",
        "within": "2%",
    }
    flat = {"measure": "db(v(out))", "relative_to": "100Hz", "band": [10, 500], "min": -1, "state": "high"}
    rise = {"measure": "rise_time(v(out))", "max": "1ms"}
    tuner = low_pass_tuner(
        corner | {"state": "low"}, flat, rise, states={"low": {"R1": "1k"}, "high": {"R1": 100}}
    )
    json.dumps(tuner._panel.scene, allow_nan=False)
    page, faults = opened(browser, tuner)
    assert page.locator(".plot").first.locator(".figure:not(.missed)").count() == 1
    assert page.locator(".plot").last.locator(".title").text_content().startswith("step of v(out)")
    page.get_by_role("button", name="Requirements").click()
    page.get_by_label("target of corner").fill("2 kHz")
    page.get_by_label("target of corner").press("Enter")
    page.locator(".figure.missed").first.wait_for()
    page.get_by_label("state of corner").fill("low, high")
    page.get_by_label("state of corner").press("Enter")
    page.wait_for_function("() => document.querySelector('.plot').querySelectorAll('.curve').length === 2")
    assert not faults

    stroke = [[[20, 1], [1, 0.01]], [[200, 1], [1, 0.01]]]
    tell(tuner, "draw", "stroke", 1, "max", stroke, True)
    new = tuner.spec.requirements[-1]
    assert (new.measure.label, new.states) == ("db(v(out)) relative to 100 Hz", ("high",))
