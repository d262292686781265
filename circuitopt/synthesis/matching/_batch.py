"""Ladders of one size but of many topologies, evaluated and fitted as the rows of one array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.optimizers._core._objective import ObjectiveFunction
from circuitopt.optimizers._core._problem import Problem
from circuitopt.optimizers._local._least_pth import levenberg_marquardt
from circuitopt.runtime._run_control import RunControl
from circuitopt.synthesis.matching._catalogue import Catalogue
from circuitopt.synthesis.matching._chain import ChainSolution, Wiring
from circuitopt.synthesis.matching._limits import ScreenLimits
from circuitopt.synthesis.matching._topologies import TRAP, Topology

_LANES_AT_ONCE = 8000  # ladders times frequencies, so that a batch stays in the cache


@dataclass(frozen=True)
class Fits:
    """A batch of ladders with values. Each array has a row for each ladder."""

    topology: Ints  # its place in the list of the `LadderBatch`
    x: Floats  # [ladder, part]: the logarithms of its values
    margin: Floats  # its least margin in the screen

    def __len__(self) -> int:
        return len(self.topology)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Fits":
        return Fits(self.topology[rows], self.x[rows], self.margin[rows])

    def best_of_each(self, count: int, apart: float = 0.05) -> "Fits":
        """Keep the best `count` of each topology, best first, whose values differ by about `apart`."""
        ranked = self[np.argsort(-self.margin, kind="stable")]
        cells = np.column_stack([ranked.topology, np.round(ranked.x / apart)]).astype(np.int64)
        ranked = ranked[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        order = np.argsort(ranked.topology, kind="stable")
        grouped = ranked.topology[order]
        place = np.arange(len(order)) - np.searchsorted(grouped, grouped)
        return ranked[np.sort(order[place < count])]


class LadderResponses:
    """The screen's margins on one grid of frequencies, for parts from the catalogue."""

    def __init__(self, catalogue: Catalogue, limits: ScreenLimits) -> None:
        self.catalogue, self.limits = catalogue, limits
        ohms = catalogue.part_impedances(limits.freq_hz)
        self._immittances = np.array([ohms, 1 / ohms])

    def solve(self, wiring: Wiring, parts: Ints, x: Floats, errors: Floats | float = 0.0) -> ChainSolution:
        """Solve ladders of the catalogue's `parts` with the values `x`, both [part, ladder].

        `errors` is added to the values of built units, whose losses stay those of the nominal parts.
        """
        rows = self.catalogue.rows(parts, x)
        offsets = x + errors - self.catalogue.log_values[rows]
        factors = np.exp(np.where(wiring.is_inductor == wiring.is_shunt, -offsets, offsets))
        immittances = self._immittances[wiring.is_shunt.astype(int), rows] * factors[:, :, None]
        return ChainSolution(wiring, immittances, *self.limits.ends)


class LadderBatch:
    """Topologies of one size, as arrays. `parts`, `low` and `high` are [topology, part]."""

    def __init__(
        self, topologies: Sequence[Topology], responses: LadderResponses, control: RunControl
    ) -> None:
        self.topologies, self.responses, self._control = topologies, responses, control
        self.catalogue = catalogue = responses.catalogue
        numbers = {name: number for number, name in enumerate(catalogue.names)}
        self.parts = np.array([[numbers[name] for name in each.names] for each in topologies])
        self.low, self.high = catalogue.low[self.parts], catalogue.high[self.parts]
        flags = [
            [
                (b.is_shunt, kind == "L", b.kinds == TRAP and kind == "L")
                for b in each.branches
                for kind in b.kinds
            ]
            for each in topologies
        ]
        self.wiring = Wiring(*np.array(flags).transpose(2, 1, 0))
        inductance, capacitance = catalogue.ohms / catalogue.omega, 1 / (catalogue.ohms * catalogue.omega)
        self.typical = np.log(np.where(self.wiring.is_inductor.T, inductance, capacitance))

    @property
    def size(self) -> int:
        """The number of parts in each ladder."""
        return int(self.parts.shape[1])

    def margins(
        self,
        topology: Ints,
        x: Floats,
        with_slopes: bool = False,
        responses: LadderResponses | None = None,
        errors: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the margins [ladder, margin] and, if asked, their Jacobian [ladder, margin, part]."""
        responses = responses or self.responses
        limits, found = responses.limits, []
        step = max(1, _LANES_AT_ONCE // len(limits.freq_hz))
        for rows in (slice(first, first + step) for first in range(0, len(x), step)):
            wiring = Wiring(*(flags[:, topology[rows]] for flags in self.wiring))
            with np.errstate(all="ignore"):
                own_errors = 0.0 if errors is None else errors[rows].T
                solution = responses.solve(wiring, self.parts[topology[rows]].T, x[rows].T, own_errors)
                parameters = {ports: solution.parameter(ports) for ports in limits.wanted}
                margins, slopes = limits.margins(
                    parameters, solution.slopes(limits.wanted) if with_slopes else None
                )
            found.append((margins, slopes.transpose(1, 2, 0)))
        margins, jacobian = map(np.concatenate, zip(*found, strict=True))
        return margins, jacobian

    def heat(self, fits: Fits) -> Floats:
        """Return the loss in dB of the power that enters each ladder, as [ladder, frequency]."""
        wiring = Wiring(*(flags[:, fits.topology] for flags in self.wiring))
        with np.errstate(all="ignore"):
            solution = self.responses.solve(wiring, self.parts[fits.topology].T, fits.x.T)
            entering, delivered = (
                1 - abs(solution.parameter((1, 1))) ** 2,
                abs(solution.parameter((2, 1))) ** 2,
            )
            return np.asarray(np.nan_to_num(10 * np.log10(entering / delivered)))

    def judged(self, topology: Ints, x: Floats, responses: LadderResponses | None = None) -> Fits:
        """Return these ladders with their least margins, on the grid of `responses` if that is given."""
        self._control.allow(len(x))
        return Fits(topology, x, self.margins(topology, x, responses=responses)[0].min(axis=1))

    def fitted(
        self, fits: Fits, level: Floats | float, steps: int, held: Flags | None = None
    ) -> tuple[Fits, Floats]:
        """Move each ladder toward margins of `level`, except for the parts that are `held`.

        This also returns an estimate of each one's minimax optimum: the mean of its margins under the level,
        weighted by their shortfalls. Where the fit has converged, that is an upper bound.
        """
        count, size = fits.x.shape
        levels = np.broadcast_to(level, count)
        function = _BatchObjective(
            self, fits.topology, levels, np.zeros((count, size), bool) if held is None else held
        )
        lower, upper = np.array([*[-1.0] * size, 0]), np.array([*[1.0] * size, count])
        problem = Problem(function, lower, upper, lower, self._control)
        start = function.to_points(fits.x)
        is_value = np.arange(size + 1) < size
        zeros = np.zeros(function.margins(start[:1]).shape[1])
        x = function.to_values(levenberg_marquardt(problem, start, zeros, steps, is_value).x)[1]
        margins = self.margins(fits.topology, x)[0]
        shortfalls = np.maximum(levels[:, None] - margins, 0) + 1e-12 * (
            margins == margins.min(axis=1, keepdims=True)
        )
        estimate = (shortfalls * margins).sum(axis=1) / shortfalls.sum(axis=1)
        return Fits(fits.topology, x, margins.min(axis=1)), estimate


class _BatchObjective(ObjectiveFunction):
    """The margins of a batch, less each ladder's own level.

    A point has the values, each scaled so that its range is from -1 to 1, and last the ladder's row.
    """

    exact_gradients = True

    def __init__(self, batch: LadderBatch, topology: Ints, levels: Floats, held: Flags) -> None:
        self._batch, self._topology, self._levels = batch, topology, levels
        low, high = batch.low[topology], batch.high[topology]
        self._middle, self._half = (low + high) / 2, np.maximum(high - low, 1e-12) / 2
        self._rates = np.where(held, 0.0, self._half)

    def to_points(self, x: Floats) -> Floats:
        return np.column_stack([np.clip((x - self._middle) / self._half, -1, 1), np.arange(len(x))])

    def to_values(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the row of each point, and the logarithms of its values."""
        rows = points[:, -1].astype(np.intp)
        return rows, self._middle[rows] + self._half[rows] * points[:, :-1]

    def margins(self, points: Floats) -> Floats:
        rows, x = self.to_values(points)
        return self._batch.margins(self._topology[rows], x)[0] - self._levels[rows, None]

    def linearize(self, points: Floats) -> tuple[Floats, Floats]:
        rows, x = self.to_values(points)
        margins, slopes = self._batch.margins(self._topology[rows], x, with_slopes=True)
        jacobian = np.zeros((*margins.shape, points.shape[1]))
        np.multiply(slopes, self._rates[rows, None], out=jacobian[:, :, :-1])
        return margins - self._levels[rows, None], jacobian
