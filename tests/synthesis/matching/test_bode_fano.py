"""The Bode-Fano limit, against its closed forms."""

import numpy as np
import pytest

from circuitopt.synthesis.matching._bode_fano import bode_fano_limit

LOW, HIGH = 2 * np.pi * 100e6, 2 * np.pi * 400e6
BAND = (100e6, 400e6)
WIDTH, INVERSE_WIDTH = HIGH - LOW, 1 / LOW - 1 / HIGH
# Each load as a function of s, with the greatest ln(1/|Γ|) that can be held over the band.
LOADS = {
    "parallel RC": (lambda s: 1 / (1 / 80 + s * 20e-12), np.pi / (80 * 20e-12 * WIDTH)),
    "series RL": (lambda s: 10 + s * 30e-9, np.pi * 10 / (30e-9 * WIDTH)),
    "series RC": (lambda s: 20 + 1 / (s * 10e-12), np.pi * 20 * 10e-12 / INVERSE_WIDTH),
    "parallel RL": (lambda s: 1 / (1 / 200 + 1 / (s * 50e-9)), np.pi * 50e-9 / (200 * INVERSE_WIDTH)),
    "series RLC": (lambda s: 25 + s * 100e-9 + 1 / (s * 8e-12), np.pi * 25 / (100e-9 * WIDTH)),
}


def limit_for(load, bands=((BAND, 0.1),), source=50):
    return bode_fano_limit(bands, lambda f: (np.full(len(f), source, complex), load(2j * np.pi * f)))


@pytest.mark.parametrize("name", LOADS)
def test_the_closed_forms(name):
    load, nepers = LOADS[name]
    limit = limit_for(load)
    assert limit.reflection == pytest.approx(np.exp(-nepers), rel=1e-6)
    assert name.split()[0] in limit.model
    assert limit_for(load, [(BAND, 0.99 * limit.reflection)]).forbids_mask
    assert not limit_for(load, [(BAND, 1.01 * limit.reflection)]).forbids_mask


def test_a_cable_changes_nothing():
    load, nepers = LOADS["series RLC"]

    def behind_cable(s):
        tangent = np.tanh(s * 3e-9)
        return 50 * (load(s) + 50 * tangent) / (50 + load(s) * tangent)

    limit = limit_for(behind_cable)
    assert limit.reflection == pytest.approx(np.exp(-nepers), rel=1e-2)
    assert "3 ns" in limit.model


def test_bands_that_overlap_count_once():
    load, nepers = LOADS["series RL"]
    limit = limit_for(load, [((100e6, 300e6), 0.1), ((200e6, 400e6), 0.2)])
    assert limit.reflection == pytest.approx(np.exp(-nepers), rel=1e-6)


def test_a_misfit_lowers_the_limit_and_a_bad_one_removes_it():
    load, nepers = LOADS["series RL"]
    limit = limit_for(lambda s: load(s) + np.sin(s.imag / 5e7))
    assert 0.02 < limit.fit_error < 0.1
    assert limit.reflection < np.exp(-nepers) - 0.01
    assert limit_for(lambda s: load(s) + 8 * np.sin(s.imag / 5e7)) is None
    assert limit_for(lambda s: 0 * s + 200) is None


def test_a_constant_reactance_at_the_other_port_may_double_the_bandwidth():
    load, nepers = LOADS["series RL"]
    assert limit_for(load, source=50 - 40j).reflection == pytest.approx(np.exp(-2 * nepers), rel=1e-6)
