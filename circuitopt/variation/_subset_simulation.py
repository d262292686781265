"""Subset simulation (Au and Beck, 2001), which follows each margin down to the units that fail.

A population keeps its worst eighth, and regrows from those by Markov chains that stay at least as bad. So
each round reaches units that are eight times as rare. Every way to fail has several independent populations,
whose scatter gives an interval.
"""

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.variation._limit_state import LimitState

LEAST_RATE = 1e-12  # under which no failures are looked for
_NEGLIGIBLE = 1e-3  # of the greatest rate, under which another way to fail is not followed
_REPLICATES = 8
_CHAINS, _CHAIN_LENGTH = 32, 8
_MOVES = 2  # between the units that a chain keeps
_ACCEPTANCE = 0.35  # the share of moves at which the step length aims
_FIRST_STEP = 0.6
_TIE_BREAK = 1e-9  # of a margin
_HUGE = 1e300


class Descent(NamedTuple):
    """What subset simulation found for one way to fail."""

    rates: Floats  # an estimate from each population
    failing: Floats  # points


def _proposed(points: Floats, steps: Floats, random: np.random.Generator) -> Floats:
    """Move points in a way that keeps their normal distribution. A step of 1 draws them afresh."""
    return np.asarray(np.sqrt(1 - steps**2) * points + steps * random.standard_normal(points.shape))


def _ranking_margins(state: LimitState, points: Floats, ways: Ints) -> Floats:
    """Return the margins of points [population, unit, coordinate], no two of which are equal.

    Measured parts take few values, so many units tie. The last coordinate only orders those.
    """
    flat = points.reshape(-1, points.shape[-1])
    margins = state.margins(flat[:, :-1], np.repeat(ways, points.shape[1]))
    margins = np.clip(np.nan_to_num(margins, nan=_HUGE), -_HUGE, _HUGE)
    margins[margins == 0] = 1 / _HUGE
    return np.asarray((margins * (1 + _TIE_BREAK * flat[:, -1])).reshape(points.shape[:2]))


def _next_generation(
    state: LimitState, points: Floats, margins: Floats, ways: Ints, steps: Floats, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Regrow each population from its worst units. Return the new points, margins and step lengths."""
    order, chains = np.argsort(margins, axis=1, kind="stable"), state.afford(_CHAINS)
    level = np.take_along_axis(margins, order[:, chains, None], axis=1)
    here = np.take_along_axis(points, order[:, :chains, None], axis=1)
    margin = np.take_along_axis(margins, order[:, :chains], axis=1)
    kept_points, kept_margins = [], []
    for _ in range(_CHAIN_LENGTH):
        for _ in range(_MOVES):
            trial = _proposed(here, steps[:, None, None], random)
            there = _ranking_margins(state, trial, ways)
            taken = there <= level
            here, margin = np.where(taken[:, :, None], trial, here), np.where(taken, there, margin)
            steps = np.minimum(1, steps * np.exp(taken.mean(axis=1) - _ACCEPTANCE))
        kept_points.append(here)
        kept_margins.append(margin)
    return np.hstack(kept_points), np.hstack(kept_margins), steps


def subset_simulation(state: LimitState, random: np.random.Generator) -> tuple[dict[int, Descent], float]:
    """Follow every margin downhill.

    Return the descent of each way to fail, and a bound on the rate of any in which no unit was found to fail.
    """
    ways = np.repeat(state.with_margin, _REPLICATES)
    points = random.standard_normal((len(ways), state.afford(_CHAINS) * _CHAIN_LENGTH, state.dimensions + 1))
    margins, steps = _ranking_margins(state, points, ways), np.full(len(ways), _FIRST_STEP)
    rates, going = np.zeros(len(ways)), np.arange(len(ways))
    share = 1.0  # of all units, that the populations still going stand for
    while True:
        failing = (margins[going] < 0).mean(axis=1)
        rates[going] = share * failing
        going = going[failing < 1 / _CHAIN_LENGTH]
        bound = max(LEAST_RATE, _NEGLIGIBLE * float(rates.reshape(-1, _REPLICATES).mean(axis=1).max()))
        if not len(going) or share <= bound:
            break
        points[going], margins[going], steps[going] = _next_generation(
            state, points[going], margins[going], ways[going], steps[going], random
        )
        share /= _CHAIN_LENGTH
    descents = {
        way: Descent(rates[ways == way], points[(ways == way)[:, None] & (margins < 0)][:, :-1])
        for way in state.with_margin
    }
    return descents, bound


def settled(state: LimitState, way: int, points: Floats, moves: int, random: np.random.Generator) -> Floats:
    """Let failing points wander among those that fail this way, until they are typical of their region."""
    steps = np.full((len(points), 1), _FIRST_STEP / 2)
    for _ in range(moves):
        trial = _proposed(points, steps, random)
        taken = state.missed(trial)[way][:, None]
        points = np.where(taken, trial, points)
        steps = np.minimum(1, steps * np.exp(np.where(taken, 1 - _ACCEPTANCE, -_ACCEPTANCE) / 2))
    return points
