"""The values that each variable may take while a cost is minimised, and the designs that they make."""

import numpy as np

from circuitopt._util._arrays import Floats, nearest
from circuitopt.design._result_builder import ResultBuilder
from circuitopt.design.minimizing._changes import Changes
from circuitopt.design.minimizing._cost import SAME, Cost
from circuitopt.margins._check import CheckResult, evaluate_design

_SCANNED = 64  # values of a continuous variable that stand for its range


class Offers:
    """The logarithms of what may be bought, and for the cost `changes` of the values as given too.

    `lattices` has for each variable those on offer, rising, or None if it is continuous from `lower` to
    `upper`. `kept` is the design as given if its values may stay though they are not on offer, or else None.
    """

    def __init__(self, cost: Cost) -> None:
        self._cost, variables = cost, cost.model.variables
        self.lattices = [None if choices is None else np.log(choices) for choices in cost.choices]
        self.lower, self.upper = np.log([[each.low for each in variables], [each.high for each in variables]])
        self.kept = cost.given_point if isinstance(cost, Changes) else None
        self.is_continuous = np.array([lattice is None for lattice in self.lattices]) & (
            self.upper > self.lower
        )

    def scanned(self, n: int) -> Floats:
        """Return all the values that a variable may take, or an even choice of them if it is continuous."""
        values = self.lattices[n]
        if values is None:
            values = np.unique(np.linspace(self.lower[n], self.upper[n], _SCANNED))
        if self.kept is None:
            return values
        return np.sort(np.append(values[abs(values - self.kept[n]) > SAME], self.kept[n]))

    def snap(self, points: Floats) -> Floats:
        """Return the nearest points that are on offer. A value that is as given stays, if it may."""
        snapped = np.clip(points, self.lower, self.upper)
        for n, lattice in enumerate(self.lattices):
            if lattice is not None:
                snapped[:, n] = lattice[nearest(lattice, snapped[:, n])]
        if self.kept is None:
            return snapped
        return np.where(
            (abs(points - self.kept) < SAME) | (abs(snapped - self.kept) < SAME), self.kept, snapped
        )

    def verified(self, point: Floats, builder: ResultBuilder) -> CheckResult:
        """Build the circuit at `point`, and check it against the mask."""
        model = builder.model
        values = builder.values_at(point, np.ones(len(point), bool))
        for n, free_values in enumerate(self._cost.free_values):
            for value in free_values:
                is_kept = self.kept is not None and abs(point[n] - self.kept[n]) < SAME
                if is_kept or np.isclose(value, np.exp(point[n]), SAME, 0):
                    values[n] = value
        return evaluate_design(model.design_space.at(values), model.spec, model.engine)
