"""The screen: a quick fit of every topology of one size, from many starts at once.

The ladders take their Levenberg-Marquardt steps together, and those that fall behind are dropped after each
round. The survivors are taken to their minimax optima. The screen decides nothing: it only says which
ladders deserve the full search.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.synthesis.matching._batch import Fits, LadderBatch
from circuitopt.synthesis.matching._catalogue import Catalogue
from circuitopt.synthesis.matching._topologies import BRANCHES, TRAP, LadderBranch, Topology, in_order

_STARTS = 6000  # random ones for one size, shared among its topologies
_FEWEST_STARTS, _MOST_STARTS = 6, 48  # for each topology
_SPREAD = 1.3  # the standard deviation of a start's logarithm about the typical value
_FIRST_LEVEL = 0.6
_ROUNDS = ((6, 0.4), (8, 0.4), (12, 1.0))  # the steps of each, and the share of the ladders that it keeps
_FEWEST_KEPT = 400
_KEPT_OF_EACH = 6  # optima of one topology
_MINIMAX_ROUNDS, _MINIMAX_STEPS = 4, 7
_HOPELESS = -0.15  # a ladder whose estimate is under this goes on only if it is among the leaders
_LEADERS = 100
_FAINT = math.log(6)  # a part that is added to a ladder starts with this many times too little effect


class Sketch(NamedTuple):
    """A ladder as the screen leaves it, with the logarithms of its values and its margin there."""

    topology: Topology
    x: Floats
    margin: float


def sketches(batch: LadderBatch, fits: Fits) -> list[Sketch]:
    """Take the ladders out of a batch."""
    rows = zip(fits.topology, fits.x, fits.margin.tolist(), strict=True)
    return [Sketch(batch.topologies[number], x, margin) for number, x, margin in rows]


def grown(smaller: Iterable[Sketch], catalogue: Catalogue) -> list[tuple[Topology, list[float]]]:
    """List the ladders that have one part more than one of these, with values that give much its response."""
    return [each for sketch in smaller for each in _with_one_more(sketch, catalogue)]


def _with_one_more(sketch: Sketch, catalogue: Catalogue) -> Iterator[tuple[Topology, list[float]]]:
    log_omega = math.log(catalogue.omega)

    def with_reactance(kind: str, log_ohms: float) -> float:
        return log_ohms - log_omega if kind == "L" else -log_ohms - log_omega

    old = sketch.topology.valued(sketch.x.tolist())
    for new in (branch for branch in BRANCHES if branch.kinds != TRAP):
        log_ohms = math.log(catalogue.ohms) + (_FAINT if new.is_shunt else -_FAINT)
        for place in range(len(old) + 1):
            yield in_order([*old[:place], (new, (with_reactance(new.kinds, log_ohms),)), *old[place:]])
    for place, (branch, (value, *_)) in enumerate(old):
        if branch.kinds != TRAP:
            log_ohms = (value + log_omega) * (1 if branch.kinds == "L" else -1)
            log_ohms += -_FAINT if branch.is_shunt else _FAINT
            partner = with_reactance(TRAP.replace(branch.kinds, ""), log_ohms)
            values = (value, partner) if branch.kinds == "L" else (partner, value)
            yield in_order([*old[:place], (LadderBranch(branch.is_shunt, TRAP), values), *old[place + 1 :]])


def screen(
    batch: LadderBatch, seeds: list[tuple[Topology, list[float]]], random: np.random.Generator
) -> Fits:
    """Find the best continuous values of each topology, best first, from `seeds` and from random starts."""
    fits = _starts(batch, seeds, random)
    for steps, share in _ROUNDS:
        fits, estimate = batch.fitted(fits, _FIRST_LEVEL, steps)
        fits = Fits(fits.topology, fits.x, estimate).best_of_each(_MOST_STARTS)
        fits = fits[: max(_FEWEST_KEPT, int(share * len(estimate)))]
    fits = fits.best_of_each(_KEPT_OF_EACH, apart=0.2)
    fits = fits[(fits.margin > _HOPELESS) | (np.arange(len(fits)) < _LEADERS)]
    return toward_minimax(batch, fits, _MINIMAX_ROUNDS).best_of_each(_KEPT_OF_EACH, apart=0.2)


def toward_minimax(batch: LadderBatch, fits: Fits, rounds: int) -> Fits:
    """Fit ladders to levels that come down on their optima, of which their margins are the first estimate."""
    estimate = fits.margin
    for number in range(rounds):
        fits, estimate = batch.fitted(fits, estimate + 0.15 / 3**number, _MINIMAX_STEPS)
    return fits


def _starts(
    batch: LadderBatch, seeds: list[tuple[Topology, list[float]]], random: np.random.Generator
) -> Fits:
    """Return random values for each topology, followed by the seeds that belong to the batch."""
    count = len(batch.topologies)
    topology = np.repeat(np.arange(count), np.clip(_STARTS // count, _FEWEST_STARTS, _MOST_STARTS))
    low, high = batch.low[topology], batch.high[topology]
    x = random.normal(batch.typical[topology], _SPREAD)
    x = np.where((x < low) | (x > high), random.uniform(low, high), x)
    places = {each: number for number, each in enumerate(batch.topologies)}
    if seeds := [seed for seed in seeds if seed[0] in places]:
        topology = np.concatenate([topology, [places[each] for each, _ in seeds]])
        x = np.vstack([x, [values for _, values in seeds]])
    return Fits(topology, np.clip(x, batch.low[topology], batch.high[topology]), np.zeros(len(x)))
