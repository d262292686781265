"""What the tuner shows: its layout, zoom, cursor, band, states, themes, typed values and report."""

import json
import re

import numpy as np
import pytest
from panels import AWKWARD, drag, opened, tell

import circuitopt as co
from circuitopt.tuner._gestures import typed_value
from circuitopt.units import parse_quantity

FARADS = 159e-9
OHMS = {"slow": 1000, AWKWARD: 100}
OUTSIDE_THE_PANEL = """() => {
  const within = (inner, outer) => {
    const [a, b] = [inner, outer].map((each) => each.getBoundingClientRect());
    return a.width && Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) <= 1;
  };
  const isSeen = (each) =>
    [".circuitopt-tuner", ".main"].every((box) => within(each, each.closest(box) ?? each));
  const wanted = document.querySelectorAll(
    ".verdict, .plot, .part input, .bar > :is(button, select):not([hidden])");
  return [...wanted].filter((each) => !isSeen(each)).map((each) => each.outerHTML.slice(0, 80));
}"""


def low_pass_db(freq_hz, ohms=1000, farads=FARADS):
    return -10 * np.log10(1 + (2 * np.pi * freq_hz * ohms * farads) ** 2)


def low_pass(*more_requirements, **more):
    circuit = co.parse_netlist(f"low-pass\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 {FARADS}")
    limit = {"name": "pass", "measure": "db(v(out))", "band": [100, 2000], "min": -7.2}
    parts = {"C1": {"range": ["1p", "1u"], "tolerance": "10%"}}
    return co.tune(circuit, co.make_spec(requirements=[limit, *more_requirements], parts=parts, **more))


def first_plot(tuner):
    return tuner._panel.scene["rows"][0][0]


@pytest.mark.parametrize(("parts", "measures"), [(3, 1), (3, 6), (40, 3)])
def test_the_verdict_the_plots_and_every_slider_fit_a_laptop_together(browser, parts, measures):
    ladder = co.Ladder(title=AWKWARD * 9)
    for number in range(parts):
        ladder = ladder.series(L="270n") if number % 2 else ladder.shunt(C="100p")
    names = ["db(s21)", "db(s11)", "db(s22)", "mag(s21)", "mag(s11)", "mag(s22)"][:measures]
    limits = [
        {"measure": name, "band": ["1MHz", "5MHz"], "min": -90 if "db" in name else 1e-6} for name in names
    ]
    page, faults = opened(browser, co.tune(ladder.to_circuit(), co.make_spec(requirements=limits)))
    assert page.locator(".circuitopt-tuner").bounding_box()["height"] <= 560
    assert page.get_by_role("slider").count() == parts
    boxes = [plot.bounding_box() for plot in page.locator(".plot").all()]
    assert len(boxes) >= measures
    assert all(box["width"] >= 200 and box["height"] >= 100 for box in boxes)
    assert page.evaluate(OUTSIDE_THE_PANEL) == []
    assert not faults


def test_a_plot_is_zoomed_read_and_shown_whole_again(browser):
    tuner = low_pass()
    page, faults = opened(browser, tuner)
    whole, zoomed = first_plot(tuner)["x"], page.get_by_text("(zoomed)")
    drag(page, ".plot", 40, 0)
    zoomed.wait_for()
    near = first_plot(tuner)["x"]
    frame = page.locator(".plot .frame").first.evaluate("frame => frame.getBBox().width")
    assert (near["high"] - near["low"]) / (whole["high"] - whole["low"]) == pytest.approx(40 / frame, rel=0.1)

    page.locator(".plot").first.hover()
    page.locator(".readout", has_text="built").wait_for()
    words = re.fullmatch(r"(.*): (.*) \(built (.*) to (.*)\)", page.locator(".readout").inner_text())
    freq_hz, level, least, greatest = map(parse_quantity, words.groups())
    assert near["low"] < freq_hz < near["high"]
    assert level == pytest.approx(low_pass_db(freq_hz), abs=0.002)
    assert least < level < greatest

    drag(page, ".plot", -30, -30)
    page.wait_for_function("() => !window.pending")
    assert len(tuner._display.zooms) == 2
    page.get_by_role("button", name="Zoom out").click()
    page.wait_for_function("() => !window.pending")
    assert first_plot(tuner)["x"] == near
    curve = page.locator(".curve").first.bounding_box()  # nearly straight by now, so its middle is on it
    page.mouse.dblclick(curve["x"] + curve["width"] / 2, curve["y"] + curve["height"] / 2)
    zoomed.wait_for(state="detached")
    assert first_plot(tuner)["x"] == whole
    assert not tuner._past
    assert not faults


def test_a_zoom_is_solved_afresh_and_outlasts_an_edit():
    tuner = low_pass()
    tell(tuner, "zoom", first_plot(tuner)["name"], [1000.01, 1000], None)
    tuner.set_values({"C1": "100n"})
    plot = first_plot(tuner)
    freq_hz, levels = np.transpose(plot["curves"][0]["points"])
    assert ((freq_hz >= 1000) & (freq_hz <= 1000.01)).sum() >= 300
    np.testing.assert_allclose(levels, low_pass_db(freq_hz, farads=100e-9), rtol=1e-12)
    assert plot["y"]["high"] - plot["y"]["low"] < 1e-4
    assert "any further" in tell(tuner, "zoom", plot["name"], [1000, 1000], None)["message"]["words"]


def test_the_band_spans_the_tolerance_and_no_move_waits_for_it():
    tuner = low_pass({"measure": "rise_time(v(out))", "max": "1ms"})
    moved = tell(tuner, "slide", "drag", 0, 1700)["scene"]
    assert "yield_" not in vars(tuner._state)
    assert moved["lacks_units"]
    assert not moved["rows"][0][0]["curves"][0]["band"]

    paused = tell(tuner, "built_units")["scene"]
    json.dumps(paused, allow_nan=False)
    assert paused["yield"].startswith("Yield")
    assert paused["rows"][0][0]["y"] == moved["rows"][0][0]["y"]
    farads = tuner.circuit.values["C1"]
    for edge, factor in zip(paused["rows"][0][0]["curves"][0]["band"], (1.1, 0.9), strict=True):
        freq_hz, levels = np.transpose(edge)
        np.testing.assert_allclose(levels, low_pass_db(freq_hz, farads=factor * farads), rtol=0.02)
    assert len(paused["rows"][-1][0]["curves"][0]["band"]) == 2


def test_the_state_the_plot_the_band_and_the_theme_are_chosen(browser):
    ripple = {"name": "flat", "measure": "db(v(out))", "band": [100, 200], "ripple": 1}
    delay = {"measure": "delay(v(out))", "band": [100, 2000], "max": "1ms", "state": "slow"}
    tuner = low_pass(ripple, delay, states={name: {"R1": ohms} for name, ohms in OHMS.items()})
    page, faults = opened(browser, tuner)
    verdict = page.locator(".verdict").inner_text()
    assert verdict == f"Meets the mask: margin +{7.2 + low_pass_db(2000):.3g} dB on pass."
    page.get_by_label("plot", exact=True).select_option("delay(v(out)) in slow")
    assert page.locator("text.title").first.text_content().startswith("delay")
    page.get_by_label("plot", exact=True).select_option("")

    page.get_by_label("state", exact=True).select_option(AWKWARD)
    page.get_by_label("plot", exact=True).wait_for(state="hidden")  # the delay is judged only in the other
    assert set(page.locator(".legend").all_text_contents()) == {AWKWARD}
    assert page.locator(".verdict").inner_text() == verdict
    (curve,) = first_plot(tuner)["curves"]
    freq_hz, levels = np.transpose(curve["points"])
    np.testing.assert_allclose(levels, low_pass_db(freq_hz, OHMS[AWKWARD]), rtol=1e-9)
    assert not first_plot(tuner)["marks"]  # both are tightest in the other state

    page.locator(".units").first.wait_for(state="attached")
    page.get_by_label("Built units").uncheck()
    page.get_by_text("95% interval").wait_for()
    page.wait_for_function("() => !window.pending && !document.querySelector('.units')")

    def brightness(key):
        colour = page.locator(".circuitopt-tuner").evaluate(f"panel => getComputedStyle(panel).{key}")
        return np.mean([int(part) for part in re.findall(r"\d+", colour)])

    assert brightness("backgroundColor") > 200 > 60 > brightness("color")
    page.evaluate("document.body.dataset.jpThemeLight = 'false'")
    assert brightness("color") > 200 > 60 > brightness("backgroundColor")
    assert not faults


@pytest.mark.parametrize(
    ("typed", "shown", "value"),
    [
        ("47", "82 pF", 47e-12),
        (" 4.7 ", "1 µH", 4.7e-6),
        ("−3", "-2.2 kΩ", -3e3),
        ("47", "22 Ω", 47),
        ("5", "47k", 5e3),
        ("0.3", "0.5", 0.3),
        ("47n", "82 pF", 47e-9),
        ("4k7", "1 MΩ", 4700),
        ("470R", "1 kΩ", 470),
        ("0.1u", "82 pF", 1e-7),
        ("4.7e-11", "1 nF", 47e-12),
        ("1E3", "2 kΩ", 1000),
    ],
)
def test_a_bare_number_keeps_the_prefix_in_its_box(typed, shown, value):
    assert parse_quantity(typed_value(typed, shown)) == value


def test_a_typed_value_is_reported_and_no_file_is_replaced_unasked(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = tmp_path / "design.tuned.html"
    report.write_text("signed")
    tuner = low_pass()
    page, faults = opened(browser, tuner)
    page.get_by_label("value of C1").fill("47")
    page.get_by_label("value of C1").press("Enter")
    page.get_by_role("button", name="Report").click()
    replace = page.get_by_role("button", name="Replace")
    replace.wait_for()
    assert tuner.circuit.values["C1"] == 47e-9
    assert report.read_text() == "signed"
    replace.click()
    page.get_by_text("Wrote design.tuned.html").wait_for()
    assert "47 nF" in report.read_text("utf-8")
    assert "10,000 units" in report.read_text("utf-8")
    assert not faults


def test_a_report_needs_no_tolerances_and_spares_an_earlier_one(tmp_path):
    spec = co.make_spec(requirements=[{"measure": "db(s21)", "at": "1MHz", "min": -3}])
    tuner = co.tune(co.Ladder().shunt(C="100p").to_circuit(), spec)
    assert not tuner._panel.scene["lacks_units"]
    assert tuner.write_report(tmp_path / "a.html").meets_spec
    for name, words in {"a.html": "would replace", "a.net": "not what .net means", "": "folder"}.items():
        with pytest.raises(co.CircuitOptError, match=words):
            tuner.write_report(tmp_path / name)
