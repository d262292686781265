"""Standard values and a rough yield for many ladders at once, by which to rank them for the full search.

Rounding is a beam search. The part whose steps matter most takes each of its nearest standard values, the
other parts are fitted again to make up for it, and so on until every part is fixed.
"""

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.synthesis.matching._batch import Fits, LadderBatch

_NARROWEST_BEAM = 3  # for each topology
_NEIGHBOURS = np.arange(-2, 3)  # the standard values that are tried, counted from the nearest
_REFIT_STEPS = 4
_ABOVE = 0.05  # how far the level of a fit lies above the ladder's margin
_UNITS = 96


def rounded(batch: LadderBatch, fits: Fits, beam: int) -> Fits:
    """Return the ladders with standard values wherever the mask has them, several of each topology.

    `beam` ladders go on after each part, shared among the topologies.
    """
    has_choices = np.array([choices is not None for choices in batch.catalogue.choices])[batch.parts]
    if not has_choices.any():
        return fits
    fits = fits[np.isin(fits.topology, fits.best_of_each(1).topology[: beam // _NARROWEST_BEAM])]
    width = beam // len(np.unique(fits.topology))
    order = _rounding_order(batch, fits, has_choices)
    held = np.zeros(batch.parts.shape, bool)
    for parts in order.T:
        fits = _branched(batch, fits, parts, has_choices)
        held[np.arange(len(held)), parts] = has_choices[np.arange(len(held)), parts]
        if held[fits.topology].all():
            fits = batch.judged(fits.topology, fits.x)
        else:
            fits = batch.fitted(fits, fits.margin + _ABOVE, _REFIT_STEPS, held[fits.topology])[0]
        fits = fits.best_of_each(width, apart=0.01)
    return fits


def _rounding_order(batch: LadderBatch, fits: Fits, has_choices: Flags) -> Ints:
    """Order the parts of each topology by how far a step to the next value moves the margins."""
    best = fits.best_of_each(1)
    slopes = abs(batch.margins(best.topology, best.x, with_slopes=True)[1]).max(axis=1)
    steps = np.array([0.0 if own is None else np.ptp(own) / len(own) for own in batch.catalogue.choices])
    effects = np.zeros(batch.parts.shape)
    effects[best.topology] = slopes * steps[batch.parts[best.topology]]
    return np.argsort(-np.where(has_choices, effects, -1), axis=1, kind="stable")


def _branched(batch: LadderBatch, fits: Fits, parts: Ints, has_choices: Flags) -> Fits:
    """Copy each ladder for each standard value near one part. `parts` says which, by topology."""
    catalogue, shifts = batch.catalogue, np.tile(_NEIGHBOURS, len(fits))
    fits = fits[np.repeat(np.arange(len(fits)), len(_NEIGHBOURS))]
    place = np.arange(len(fits)), parts[fits.topology]
    part, is_listed = batch.parts[fits.topology][place], has_choices[fits.topology][place]
    first, last = (catalogue.rows(part, ends[part]) for ends in (catalogue.low, catalogue.high))
    rows = catalogue.rows(part, fits.x[place]) + shifts
    fits.x[place] = np.where(is_listed, catalogue.log_values[np.clip(rows, first, last)], fits.x[place])
    return fits[np.where(is_listed, (rows >= first) & (rows <= last), shifts == 0)]


def robustness(batch: LadderBatch, fits: Fits, random: np.random.Generator) -> Floats:
    """Return the mean margin of a few built units of each ladder, in standard deviations of that margin.

    The normal distribution turns that into a rough yield. The errors are uniform, whatever the mask says.
    """
    catalogue = batch.catalogue
    low, high = catalogue.tolerances[catalogue.rows(batch.parts[fits.topology], fits.x)].transpose(2, 0, 1)
    shares = random.random((_UNITS, 1, batch.size))
    errors = np.log1p(low + (high - low) * shares).reshape(-1, batch.size)
    units = fits[np.tile(np.arange(len(fits)), _UNITS)]
    margins = batch.margins(units.topology, units.x, errors=errors)[0]
    least = margins.min(axis=1).reshape(_UNITS, -1)
    return np.asarray(least.mean(axis=0) / (least.std(axis=0) + 1e-9))
