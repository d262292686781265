"""The approximation of an active filter: reading the mask, the poles and zeros, and their fit."""

import math

import numpy as np
import pytest
from scipy import signal

import circuitopt as co
from circuitopt.runtime._run_control import RunControl
from circuitopt.synthesis.approximation import _characteristic as families
from circuitopt.synthesis.approximation._gain_mask import LimitTable, read_gain_mask
from circuitopt.synthesis.approximation._section_fit import SectionFitter, Spreads
from circuitopt.synthesis.approximation._sections import FactoredResponse, as_high_and_low_pass, sections_of
from circuitopt.synthesis.approximation._transformation import FrequencyTransformation

FREQ_HZ = np.geomspace(0.2, 5, 301)
RIPPLE = math.sqrt(10**0.1 - 1)  # of 1 dB


def shape(magnitude):
    return 20 * np.log10(magnitude / magnitude[np.argmax(magnitude)])


@pytest.mark.parametrize("order", [1, 2, 5, 8, 21])
@pytest.mark.parametrize("kind", ["low-pass", "high-pass", "band-pass", "band-stop"])
def test_sections_have_scipys_chebyshev_response(kind, order):
    has_centre = kind.startswith("band")
    transform = FrequencyTransformation(kind, 0.7, 1.01 if has_centre else 0.0)
    edges = transform.frequencies(np.ones(1))
    zpk = signal.cheby1(order, 1, edges if has_centre else edges[0], kind.replace("-", ""), True, "zpk")
    sections = sections_of(families.equiripple(order), RIPPLE, transform)
    for own in (sections, as_high_and_low_pass(sections)):
        found = FactoredResponse(own).magnitude(FREQ_HZ)
        assert shape(found) == pytest.approx(shape(abs(signal.freqs_zpk(*zpk, FREQ_HZ)[1])), abs=1e-6)


def test_the_zeros_of_an_elliptic_band_pass_go_with_the_nearest_poles():
    function = families.equiripple(5, families.elliptic_zeros(2, 1.4))
    transform = FrequencyTransformation("band-pass", 0.5, 1.0)
    sections = sections_of(function, RIPPLE, transform)
    wanted = -10 * np.log10(1 + RIPPLE**2 * 10 ** (function.decibels(transform(FREQ_HZ) ** 2) / 10))
    assert shape(FactoredResponse(sections).magnitude(FREQ_HZ)) == pytest.approx(wanted, abs=1e-6)
    notches = sorted((each for each in sections if each.zero_hz), key=lambda each: -each.q)
    assert all((each.zero_hz > 1) == (each.freq_hz > 1) for each in notches)
    assert abs(math.log(notches[0].zero_hz)) < abs(math.log(notches[-1].zero_hz))


def gain_mask(*requirements):
    return read_gain_mask(co.make_spec(requirements=[{"measure": "db(v(out))"} | r for r in requirements]))


PASS, STOP = {"band": [0, 1000]}, {"band": [3000, 1e5]}


@pytest.mark.parametrize(
    "requirements",
    [
        [PASS | {"min": 19, "max": 21}, STOP | {"max": -20}],
        [PASS | {"target": 20, "within": 1}, STOP | {"measure": "mag(v(out))", "max": 0.1}],
        [PASS | {"measure": "mag(v(out)/v(in))", "min": 8.913, "max": 11.22}, STOP | {"max": -20}],
        [PASS | {"min": -1, "max": 1, "relative_to": 10}, STOP | {"max": -40, "relative_to": 10}],
        [PASS | {"ripple": 2}, STOP | {"max": -41, "relative_to": {"peak": [0, 1000]}}],
    ],
)
def test_ways_of_writing_one_mask_are_read_alike(requirements):
    bands = gain_mask(*requirements).attenuation
    assert (bands.transform.kind, bands.transform.width) == ("low-pass", 1000)
    losses = [10 * np.log10(1 + 10 ** (own[0].ratio / 10)) for own in (bands.passing, bands.stopping)]
    assert losses[0] == pytest.approx(2, abs=0.01)
    assert losses[1] == pytest.approx(41, abs=0.01)


def test_a_bandwidth_leaves_its_edges_free_to_follow_the_centre():
    band = {"band": [100, 1e4]}
    mask = gain_mask(
        band | {"measure": "center_freq(v(out))", "target": 1000, "within": "3%"},
        band | {"measure": "bandwidth(v(out))", "min": 190, "max": 210},
    )
    table = LimitTable(mask.limits)
    for centre, meets in [(975, True), (1025, True), (1060, False)]:
        gains = -10 * np.log10(1 + ((table.freq_hz - centre**2 / table.freq_hz) / 200) ** 2)
        assert (table.margins(gains).min() >= 0) == meets


def test_the_fit_spends_spare_order_on_lower_qs():
    mask = gain_mask(
        {"band": [980, 1020], "min": -3, "max": 1},
        {"band": [10, 800], "max": -30},
        {"band": [1250, 1e4], "max": -30},
    )
    fitter = SectionFitter(mask, Spreads(0.006, 0.012), RunControl())
    textbook = sections_of(families.equiripple(3), RIPPLE, mask.transform.scaled(3))
    fitted = fitter.fit_freely(fitter.levelled(textbook, 1.0), holds_gain=False)
    assert max(each.q for each in textbook) > 30
    assert max(each.q for each in fitted.function.sections) < 10
    assert fitted.clearance > 3
