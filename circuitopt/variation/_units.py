"""Every built unit of a Monte Carlo run, drawn again from its seed: its values, margins and failures."""

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.circuit.expr._expr import Expr, evaluate, names
from circuitopt.model._model import Model
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler


class UnitBlock(NamedTuple):
    """Consecutive units of a run. `first` is the number of the first one, counted from zero."""

    first: int
    values: Floats  # [value, unit]
    margins: Floats  # [requirement, unit]
    missed: Flags  # [way to fail, unit]


class UnitRecorder:
    """The job that describes one of a run's `blocks`.

    `value_names` has the name of each value that varies. Then come the relative deviations that are no such
    value's own tolerance, as those of a lot, a drift or a vendor model.
    """

    def __init__(self, sampler: MonteCarloSampler) -> None:
        self.sampler = sampler
        self._values = _varying_values(sampler.model)
        variables = sampler.model.variation.random_variables
        self._others = [n for n, variable in enumerate(variables) if variable.name not in self._values]
        self.value_names = [*self._values, *(f"deviation of {variables[n].name}" for n in self._others)]

    def __call__(self, block: tuple[int, int]) -> UnitBlock:
        sampler, (number, count) = self.sampler, block
        deviates = sampler.deviates(number, count)
        inputs = sampler.sample_inputs(deviates)
        named = dict(zip(sampler.model.keys, inputs.T, strict=True))
        values = [np.real(evaluate(expr, named)) for expr in self._values.values()]
        values += list(sampler.deviations(deviates).T[self._others])
        margins = sampler.sample_margins.true_margins(inputs)
        # The verdict is the count's own, so that the two agree even where a margin is zero to rounding.
        return UnitBlock(number * BLOCK, np.array(values), margins, sampler.missed(deviates))


def _varying_values(model: Model) -> dict[str, Expr]:
    """Return by name the parts' values that differ between units, as expressions over the inputs."""
    stated = model.parametric.nominal.quantities
    variables = model.variation.random_variables
    own_names = {variable.name.lower() for variable in variables}
    # The first copy of a card keeps the card's name in the circuit.
    first_copies = {variable.copy_of: variable.name for variable in reversed(variables)}
    deviations, inputs = set(model.deviation_keys), set(model.keys)
    found = {}
    for key, quantity in model.copies.circuit.quantities.items():
        used = names(quantity.expr)
        if (key in stated or key in own_names) and used & deviations and used <= inputs:
            found[first_copies.get(quantity.name, quantity.name)] = quantity.expr
    return found
