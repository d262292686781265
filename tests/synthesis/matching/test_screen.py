"""The screen's topologies, solver and margins, against counts, finite differences and `check`."""

import numpy as np
import pytest
from circuits import ROOT

import circuitopt as co
from circuitopt.runtime._run_control import RunControl
from circuitopt.synthesis._form import SynthesisRequest
from circuitopt.synthesis.matching._batch import LadderBatch, LadderResponses
from circuitopt.synthesis.matching._catalogue import Catalogue
from circuitopt.synthesis.matching._deck import MatchDeck
from circuitopt.synthesis.matching._limits import ScreenLimits
from circuitopt.synthesis.matching._topologies import topologies

ANTENNA = str(ROOT / "specs/antenna.s1p")


@pytest.mark.parametrize("size", range(1, 7))
def test_the_ladders_are_as_many_as_fosters_forms_allow(size):
    # An arm of any size has two Foster forms, and arms alternate, which makes 4·3^(n-1) ladders.
    plain = [each for each in topologies(size) if not each.has_repeats]
    assert len(set(plain)) == len(plain) == 4 * 3 ** (size - 1)


def batch_of(requirements, parts):
    """All ladders of four parts between a complex source and an antenna, with random values."""
    rules = {"RL": {"model": ANTENNA}, **parts}
    ports = [{"nodes": ["in", 0], "z0": "30+12j"}, "RL"]
    spec = co.make_spec(ports=ports, requirements=requirements, parts=rules)
    request = SynthesisRequest(spec=spec, control=RunControl())
    deck = MatchDeck(request)
    catalogue = Catalogue(spec, deck, continuous=False)
    limits = ScreenLimits(spec.requirements, 5, deck, catalogue.impedances)
    batch = LadderBatch(topologies(4), LadderResponses(catalogue, limits), request.control)
    x = np.clip(np.random.default_rng(0).normal(batch.typical, 0.7), batch.low + 0.01, batch.high - 0.01)
    return spec, deck, batch, x


def test_the_margins_are_those_of_check_with_real_parts():
    measures = ["real(s11)", "imag(s22)", "imag(s12)", "real(zin(1))", "imag(zin(RL))"]
    requirements = [{"measure": each, "at": "900MHz", "min": 0.1} for each in measures]
    parts = {
        "L*": {"series": "E12", "q": 40, "q_at": "500MHz", "srf": "4GHz"},
        "C*": {"series": "E6", "esr": 0.4},
        "C2": {"q": 20},
    }
    spec, deck, batch, x = batch_of(requirements, parts)
    x = batch.catalogue.log_values[batch.catalogue.rows(batch.parts, x)]
    margins = batch.margins(np.arange(len(x)), x)[0]
    scales = np.array([each.scale for each in spec.requirements])
    for row in range(0, len(x), 15):
        checked = co.check(deck.circuit(batch.topologies[row], np.exp(x[row])), spec)
        exact = [each.margin for each in checked.requirements]
        assert 2 * scales * np.sinh(margins[row]) == pytest.approx(exact, rel=1e-6, abs=1e-6)


def test_the_slopes_are_those_of_finite_differences():
    limits = [
        ("vswr(s11)", "max", 2),
        ("db(s22)", "max", -10),
        ("-db(s21)", "max", 1),
        ("mag(s21)", "max", 0.1),
    ]
    requirements = [
        {"measure": text, "band": ["850MHz", "950MHz"], key: level} for text, key, level in limits
    ]
    _, _, batch, x = batch_of(requirements, {"L*": {"q": 30}, "C*": {"q": 100}})
    rows = np.arange(len(x))
    slopes = batch.margins(rows, x, with_slopes=True)[1]
    for part, step in enumerate(1e-6 * np.eye(4)):
        change = batch.margins(rows, x + step)[0] - batch.margins(rows, x - step)[0]
        assert slopes[:, :, part] == pytest.approx(change / 2e-6, rel=1e-3, abs=1e-4)
