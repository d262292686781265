"""Each topology, as a netlist in the package's own solver, against the section that it is to realise."""

import numpy as np
import pytest

import circuitopt as co
from circuitopt.parts._opamp import OpAmp
from circuitopt.synthesis.active._deck import deck
from circuitopt.synthesis.active._figures import stage_figures
from circuitopt.synthesis.active._first_order import first_order, with_real_pole
from circuitopt.synthesis.active._multiple_feedback import multiple_feedback
from circuitopt.synthesis.active._notch import notch
from circuitopt.synthesis.active._offers import offer_for
from circuitopt.synthesis.active._sallen_key import sallen_key
from circuitopt.synthesis.active._tuning import StageTuner
from circuitopt.synthesis.approximation._sections import FilterSection

FREQ_HZ = np.geomspace(100, 1e4, 60)
PERFECT = OpAmp(gain=1e10)
KINDS = ("low-pass", "high-pass", "band-pass")
CASES = [
    *((each, FilterSection(kind, 1e3, 2.5)) for each in (sallen_key, multiple_feedback) for kind in KINDS),
    *((notch, FilterSection("notch", 1e3, 2.5, zero_hz)) for zero_hz in (600, 1e3, 1700)),
    *((first_order, FilterSection(kind, 1e3)) for kind in KINDS[:2]),
]


def name_of(value):
    return getattr(value, "__name__", None) or getattr(value, "kind", None)


def tuner(opamp):
    spec = co.make_spec(requirements=[{"measure": "db(v(out))", "at": 1, "min": 0}])
    return StageTuner(opamp, {kind: offer_for(kind, spec, True) for kind in "RC"}, FREQ_HZ[25:35], 1e3, False)


def solved(stage, opamp):
    circuit = co.parse_netlist(deck("stage", [stage], opamp))
    return abs(co.analyze(circuit, "v(out)", freq_hz=FREQ_HZ)["v(out)"])


@pytest.mark.parametrize("gain", [0.4, 1.0, 8.0])
@pytest.mark.parametrize(("topology", "section"), CASES, ids=name_of)
def test_a_stage_has_its_sections_response(topology, section, gain):
    stage = topology(section, gain)
    if {"d", "t"} & set(stage.nodes):  # those dividers' loading is tuned out
        stage = tuner(PERFECT).sized(stage, gain)
    wanted = gain * abs(section.response(FREQ_HZ))
    assert solved(stage, PERFECT) == pytest.approx(wanted, rel=2e-3, abs=2e-3 * gain)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize(("topology", "section"), CASES[:9], ids=name_of)
def test_a_passive_pole_in_front_is_tuned_in_and_reported(topology, section, kind):
    pole = FilterSection(kind, 500.0)
    stage = tuner(PERFECT).sized(with_real_pole(topology(section, 2.0), pole), 2.0)
    wanted = 2 * abs(section.response(FREQ_HZ) * pole.response(FREQ_HZ))
    assert solved(stage, PERFECT) == pytest.approx(wanted, rel=5e-3, abs=5e-3)
    figures = stage_figures(stage, PERFECT)
    assert (*figures[:3], *figures.real_poles_hz) == pytest.approx((1e3, 2.5, 2, 500), rel=5e-3)
    assert (figures.zero_hz or 0) == pytest.approx(section.zero_hz or 0, rel=5e-3)


@pytest.mark.parametrize("topology", [sallen_key, multiple_feedback])
def test_tuning_undoes_a_slow_opamp(topology):
    section, slow = FilterSection("low-pass", 1e3, 4.0), OpAmp(gbw=30e3)
    wanted, near = 2 * abs(section.response(FREQ_HZ)), FREQ_HZ < 1500

    def error(tuned_for):
        stage = tuner(tuned_for).sized(topology(section, 2.0), 2.0)
        return abs(solved(stage, slow) / wanted - 1)[near].max()

    assert error(PERFECT) > 0.2
    assert error(slow) < 0.02
