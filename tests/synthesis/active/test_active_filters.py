"""`synthesize` for active filters, as a user runs it."""

import json
import math
import re

import numpy as np
import pytest
from circuits import ROOT
from click.testing import CliRunner
from scipy.signal import cheb1ord

import circuitopt as co
from circuitopt.cli._main import main

PARTS = {"R*": {"series": "E96", "tolerance": "1%"}, "C*": {"series": "E12", "tolerance": "2%"}}


def band(low, high, measure="db(v(out))", **limits):
    return {"measure": measure, "band": [low, high], **limits}


def mask(*requirements, **sections):
    return co.make_spec(requirements=list(requirements), **sections)


LOW_PASS = band(10, 1e3, min=-1, max=1), band(3e3, 1e5, max=-40)
# For each kind: the passbands, the stopbands, and the edges of each for SciPy.
BANDS = {
    "low-pass": ([(10, 1e3)], [(2.5e3, 1e4)], 1e3, 2.5e3),
    "high-pass": ([(1e3, 3e3)], [(10, 400)], 1e3, 400),
    "band-pass": ([(800, 1250)], [(10, 300), (3300, 1e4)], [800, 1250], [300, 3300]),
    "band-stop": ([(10, 400), (2500, 4e3)], [(950, 1050)], [400, 2500], [950, 1050]),
}


@pytest.mark.parametrize("kind", BANDS)
def test_ngspice_confirms_each_kind_with_its_loads_and_headroom(kind, ngspice):
    passbands, stopbands, *edges = BANDS[kind]
    limits = [band(*each, min=5, max=7) for each in passbands] + [band(*each, max=-26) for each in stopbands]
    gbw = 30e3 if kind == "low-pass" else 1e6
    result = co.synthesize(mask(*limits, parts=PARTS, opamp={"gbw": gbw}), min_yield=0.95, samples=2000)
    assert (result.kind, result.form, result.meets_spec, result.stable) == (kind, "active", True, True)
    assert result.yield_.estimate >= 0.95
    order = cheb1ord(*edges, 2, 33, analog=True)[0]
    assert result.opamps <= (order if kind.startswith("band") else math.ceil(order / 2))

    # A source of 0 V in series with each op-amp's output shows its current.
    sensed = re.sub(
        r"(?m)^XU(\d+) (\S+ \S+) (\S+) opamp",
        r"XU\1 \2 o\1 opamp\nVO\1 o\1 \3 0",
        co.netlist_text(result.circuit),
    )
    numbers = range(1, result.opamps + 1)
    signals = [*(f"v(o{n})" for n in numbers), *(f"i(vo{n})" for n in numbers)]
    solved = abs(ngspice(co.export_netlist(co.parse_netlist(sensed)), signals, "dec 100 10 10k"))
    volts, amps, freq_hz = *np.split(solved, 2), np.geomspace(10, 1e4, solved.shape[1])
    passes, stops = (
        np.any([(freq_hz >= a) & (freq_hz <= b) for a, b in own], axis=0) for own in (passbands, stopbands)
    )
    gain = 20 * np.log10(volts[-1])
    assert 5 <= gain[passes].min() <= gain[passes].max() <= 7
    assert gain[stops].max() <= -26
    assert volts.max() < 1.5 * volts[-1].max()
    loads = (volts / amps)[:, passes].min(axis=1)
    assert loads.min() > 950
    assert [stage.load for stage in result.stages] == pytest.approx(loads, rel=0.1)
    assert all(
        (100 <= v <= 1e6) if name[0] == "R" else (22e-12 <= v <= 1e-5) for name, v in result.values.items()
    )


def test_a_butterworth_keeps_the_textbooks_qs_and_says_what_was_assumed():
    spec = mask(band(0, 1e3, min=-3.1), band(4e3, 1e5, max=-44))
    result = co.synthesize(spec, form="sallen-key", family="butterworth")
    assert (result.order, result.opamps, len(result.values)) == (4, 2, 8)
    assert [stage.q for stage in result.stages] == pytest.approx([0.5412, 1.3066], rel=0.04)
    r1, r2, c1, c2 = (result.values[name] for name in result.stages[0].parts)
    assert result.stages[0].frequency_hz == pytest.approx(
        1 / (2 * math.pi * math.sqrt(r1 * r2 * c1 * c2)), rel=1e-4
    )
    assert "op-amps are ideal" in str(result)
    assert "E96 resistors and E12 capacitors" in str(result)


@pytest.mark.parametrize("form", ["sallen-key", "mfb"])
def test_a_real_pole_costs_no_opamp_and_the_form_fixes_the_topology(form):
    result = co.synthesize(mask(band(10, 1e3, min=-1, max=1), band(2.2e3, 1e5, max=-42)), form=form)
    assert (result.order, result.opamps, result.meets_spec) == (5, 2, True)
    assert {stage.topology for stage in result.stages} == {form}
    assert sum(len(stage.real_poles_hz) for stage in result.stages) == 1


def test_an_ideal_opamps_filter_is_stable_with_a_real_one():
    spec = mask(*LOW_PASS)
    result = co.synthesize(spec)
    assert [stage.topology for stage in result.stages] == ["notch"]
    real = co.netlist_text(result.circuit).replace(".ends", "Cpole gain 0 16n\n.ends")
    assert co.check(co.parse_netlist(real), spec).stable is True


def test_a_wide_band_is_a_high_pass_and_a_low_pass_of_their_own_orders():
    spec = mask(band(100, 1e4, min=-1, max=1), band(1, 5, max=-18), band(4e4, 1e6, max=-35))
    result = co.synthesize(spec, form="sallen-key")
    assert (result.kind, result.meets_spec, result.opamps) == ("band-pass", True, 1)
    assert len(result.stages[0].real_poles_hz) == 2


@pytest.mark.parametrize(
    "limit",
    [
        {"measure": "overshoot(v(out))", "max": "2%"},
        band(10, 1e3, "delay(v(out))", ripple="20us"),
        band(10, 1e4, "rms(noise(v(out)))", max="1.2u"),
    ],
)
def test_limits_on_the_step_the_delay_and_the_noise_count(limit):
    gains = band(10, 1e3, min=-3, max=0.5), band(5e3, 1e5, max=-40)
    plain = co.synthesize(mask(*gains), continuous=True)
    assert not co.check(plain.circuit, mask(*gains, limit)).meets_spec
    result = co.synthesize(mask(*gains, limit), continuous=True)
    assert result.meets_spec
    assert min(stage.load for stage in result.stages) > 950


def test_a_noise_limit_that_no_filter_meets_ends_the_search():
    gains = band(10, 1e3, min=-3, max=0.5), band(3e4, 1e5, max=-20)
    result = co.synthesize(mask(*gains, band(10, 1e3, "noise(v(out))", max="0.1n")), form="sallen-key")
    assert not result.meets_spec
    assert re.search(r"No active filter of up to [1-6] op-amps", str(result))


def test_the_gain_bandwidth_that_is_named_will_do():
    limits = band(1e4, 1e5, min=19, max=21), band(10, 2e3, max=-10)
    result = co.synthesize(mask(*limits, opamp={"gbw": "200kHz"}), order=3, continuous=True)
    assert not result.meets_spec
    assert "too slow" in str(result)
    assert co.synthesize(
        mask(*limits, opamp={"gbw": result.sufficient_gbw}), order=3, continuous=True
    ).meets_spec


def test_the_hint_at_a_larger_filter_delivers_it():
    limits = band(900, 1100, min=5, max=7), band(10, 600, max=-17), band(1700, 1e4, max=-17)
    spec = mask(*limits, parts={"R*": {"tolerance": "1%"}, "C*": {"tolerance": "2%"}})
    smallest = co.synthesize(spec, form="mfb", continuous=True, samples=2000)
    assert smallest.yield_.estimate < 0.9
    larger = co.synthesize(
        spec, form="mfb", continuous=True, samples=2000, min_yield=smallest.larger.min_yield
    )
    assert (larger.opamps, larger.yield_.estimate) == (smallest.larger.opamps, smallest.larger.yield_)


def test_the_masks_stock_and_pairs_are_kept_to_and_described():
    parts = {"R*": {"series": "E6", "pairs": True}, "C*": {"stock": ["10n", "100n"]}}
    result = co.synthesize(
        mask(band(10, 1e3, min=-0.2, max=0.2), band(5e3, 1e5, max=-16), parts=parts), order=2
    )
    assert result.meets_spec
    assert {value for name, value in result.values.items() if name[0] == "C"} <= {1e-8, 1e-7}
    (stage,) = result.stages
    assert set(stage.parts) == set(result.values)
    (pole, _) = co.transfer(result.circuit, "v(out)").poles
    assert stage.frequency_hz == pytest.approx(abs(pole) / (2 * math.pi), rel=1e-3)


def test_parts_that_a_pattern_passes_over_are_named():
    spec = mask(*LOW_PASS, parts={"R*": {"tolerance": "1%"}, "C1": {"tolerance": "1%"}})
    assert "C2, C3: taken as exact" in str(co.synthesize(spec, continuous=True, samples=100))


@pytest.mark.parametrize("supplies", ["[9, -9]", "[12, 0]"])
def test_a_vendors_model_is_included_by_a_path_that_holds_where_the_deck_is(supplies, tmp_path, ngspice):
    example = (ROOT / "netlists/macromodel-bandpass.net").read_text("utf-8")
    (tmp_path / "amp.lib").write_text(re.search(r"(?s)\.subckt.*\.ends[^\n]*\n", example)[0], "utf-8")
    spec, netlist = tmp_path / "mask.yaml", tmp_path / "elsewhere" / "filter.net"
    netlist.parent.mkdir()
    limits = json.dumps([band(100, 2e4, min=5, max=7), band(1e5, 2e5, max=-15)])
    spec.write_text(f"opamp: {{model: amp.lib, supplies: {supplies}}}\nrequirements: {limits}\n")
    run = CliRunner().invoke(main, ["synthesize", "--spec", str(spec), "-o", str(netlist), "--json"])
    assert run.exit_code == 0, run.output
    fields = json.loads(run.stdout)
    assert fields["opamps"] == len(fields["stages"]) == 1
    assert fields["stages"][0]["gain"] == pytest.approx(2, rel=0.13)
    circuit = co.read_netlist(netlist)
    assert co.check(circuit, co.read_spec(spec)).margin == pytest.approx(fields["margin"])
    gain = 20 * np.log10(abs(ngspice(co.export_netlist(circuit), ["v(out)"], [100, 2e4, 1e5])[0]))
    assert 5 <= min(gain[:2]) <= max(gain[:2]) <= 7
    assert gain[2] <= -15


@pytest.mark.parametrize(
    ("lines", "line", "reason"),
    [
        (["db(s21), band: [0, 1k], min: -1", "db(s21), band: [3k, 9k], max: -40"], 2, "measures ports"),
        (["db(v(out)), band: [0, 1k], min: -1", "db(v(x)), band: [3k, 9k], max: -40"], 3, "the node 'x'"),
        (["db(v(out)), band: [0, 1k], min: 19, max: 21"], 2, "no stopband"),
        (["db(v(out)), band: [3k, 9k], max: -40"], 2, "not a passband"),
        (["db(v(out)), band: [0, 4k], min: -1", "db(v(out)), band: [3k, 9k], max: -40"], 3, "stops 3 kHz"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_mask_that_is_no_active_filters_gets_the_line_and_the_reason(lines, line, reason):
    spec = co.parse_spec("requirements:\n" + "".join(f"  - {{measure: {each}}}\n" for each in lines))
    with pytest.raises(co.SpecError, match=reason) as raised:
        co.synthesize(spec, form="active")
    assert raised.value.line == line
