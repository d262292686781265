"""Every corner of the tolerances, inspected in blocks as the units of a Monte Carlo run are."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats, Ints
from circuitopt.model._variation import VariationModel
from circuitopt.runtime._run_control import RunControl
from circuitopt.runtime._workers import Workers
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler
from circuitopt.variation._pieces import in_pieces

_MOST_PARTS = 20
_MOST_DRAWS = 22  # with those that are no part's own, such as a lot's


class Inspected(NamedTuple):
    """The outcome of trying some corners: how many, and which have a weighted margin under a level.

    `worst_numbers` has each requirement's tightest corner, and `worst_margins` its unweighted margin there.
    """

    tried: int
    numbers: Ints
    margins: Floats
    worst_numbers: Ints
    worst_margins: Floats


def can_try_every_corner(variation: VariationModel) -> bool:
    """Tell whether the corners are few enough to try them all."""
    parts = {deviation.part for deviation in variation.deviations if deviation.part}
    return len(parts) <= _MOST_PARTS and len(variation.random_variables) <= _MOST_DRAWS


def corner_deviates(numbers: Ints, draws: int) -> Floats:
    """Return the deviates [corner, random variable]. Each bit of a corner's number picks one end."""
    return np.where((numbers >> np.arange(draws)[:, None]) & 1, 1.0, -1.0).T


def inspect_corners(
    sampler: MonteCarloSampler, numbers: Ints, level: float, workers: Workers, control: RunControl
) -> Inspected:
    """Find the corners whose weighted margin is under `level`, if only between the grid's points.

    A run that is cut short counts the corners that it finished: a block or more, unless they are slow.
    """
    jobs: Iterator[Ints] = (numbers[first : first + BLOCK] for first in range(0, len(numbers), BLOCK))
    inspect = partial(_inspect_block, sampler, level)
    found = in_pieces(inspect, next(jobs), control)
    tried = sum(piece.tried for piece in found)
    if tried == BLOCK < len(numbers):
        with control.stage("trying every corner"):
            control.allow(0)
            for block in workers.map(inspect, jobs, lambda: control.allow(0)):
                found.append(block)
                tried += block.tried
                control.report(fraction=tried / len(numbers))
                control.allow(0)
    _, kept, margins, worst_numbers, worst_margins = zip(*found, strict=True)
    worst = np.argmin(worst_margins, axis=0), np.arange(len(sampler.model.weights))
    return Inspected(
        tried,
        np.concatenate(kept),
        np.concatenate(margins),
        np.array(worst_numbers)[worst],
        np.array(worst_margins)[worst],
    )


def _inspect_block(sampler: MonteCarloSampler, level: float, numbers: Ints) -> Inspected:
    weights = sampler.model.weights
    units = sampler.sample_inputs(corner_deviates(numbers, len(sampler.model.variation.random_variables)))
    each = sampler.sample_margins.margins(units, level / weights)
    margins = (each * weights[:, None]).min(axis=0)
    kept = margins < level
    return Inspected(
        len(numbers), numbers[kept], margins[kept], numbers[each.argmin(axis=1)], each.min(axis=1)
    )
