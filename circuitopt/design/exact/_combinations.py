"""The combinations of the values on offer, numbered, and the rows of inputs that they make."""

import math
from functools import cached_property

import numpy as np

from circuitopt._util._arrays import Floats, Ints, nearest
from circuitopt.circuit.expr._expr import names
from circuitopt.model._model import Model

_LARGEST_TABLE = 4096  # combinations of a group of variables; such a table stays in the cache


class Combinations:
    """Every way to give each of a model's variables one of its `choices`, numbered from 0 to `count`.

    A variable that can affect nothing keeps the value that it was given, or the nearest on offer.
    `continuous` names the others that may take any value in a range. They too are held as given, so if
    there are any, the combinations are not all that the mask allows.
    """

    def __init__(self, model: Model) -> None:
        self._model, in_use = model, _keys_in_use(model)
        self.choices: list[Floats] = []
        self.continuous: list[str] = []
        for variable, value in zip(model.variables, model.start, strict=True):
            if variable.choices is None:
                self.choices.append(np.array([value]))
                if variable.key in in_use and variable.low < variable.high:
                    self.continuous.append(variable.name)
            elif variable.key in in_use:
                self.choices.append(variable.choices)
            else:
                self.choices.append(variable.choices[[_place_of(value, variable.choices)]])
        self._sizes = [len(choices) for choices in self.choices]
        self.count = math.prod(self._sizes)

    def number_of(self, values: Floats) -> int:
        """Return the number of the combination that is nearest to the values of one design."""
        number = 0
        for choices, value in zip(self.choices, values, strict=True):
            number = number * len(choices) + _place_of(value, choices)
        return number

    def values(self, numbers: Ints) -> Floats:
        """Return the values [combination, variable] of the combinations with these numbers."""
        table = np.empty((len(self.choices), len(numbers)))
        for row, choices in zip(table[::-1], self.choices[::-1], strict=True):
            numbers, place = np.divmod(numbers, len(choices))
            row[:] = choices[place]
        return table.T

    def inputs(self, numbers: Ints) -> Floats:
        """Return what `Model.inputs` gives for these combinations, but from tables, which is far quicker."""
        if self._tables is None:
            return self._model.inputs(self.values(numbers))
        table = np.empty((len(self._model.keys), len(numbers)))
        for size, columns in self._tables:
            rest = numbers // size
            place, numbers = numbers - rest * size, rest
            for n, column in columns.items():
                column.take(place, out=table[n], mode="clip")  # the default mode would buffer the output
        for n, value in self._constant_inputs.items():
            table[n] = value
        return table.T

    @cached_property
    def _constant_inputs(self) -> dict[int, float]:
        """The inputs that are the same in every combination, by their columns."""
        first = self._model.inputs(self.values(np.zeros(1, np.intp)))[0]
        varying = {n for _, columns in self._tables or () for n in columns}
        return {n: float(value) for n, value in enumerate(first) if n not in varying}

    @cached_property
    def _tables(self) -> list[tuple[int, dict[int, Floats]]] | None:
        """For each group of variables, the last first: its combinations' count, and the inputs that it sets.

        There are no tables if a stock row is looked up by a formula over several variables.
        """
        if any(len(names(lookup.nominal)) > 1 for lookup in self._model.parametric.lookups):
            return None
        group_sizes = [1]
        for size in reversed(self._sizes):
            if group_sizes[-1] * size > _LARGEST_TABLE:
                group_sizes.append(1)
            group_sizes[-1] *= size
        tables, stride = [], 1
        for size in group_sizes:
            columns = np.ascontiguousarray(self._model.inputs(self.values(stride * np.arange(size))).T)
            tables.append((size, {n: each for n, each in enumerate(columns) if (each != each[0]).any()}))
            stride *= size
        return tables


def _place_of(value: float, choices: Floats) -> int:
    """Return the index of the choice that is nearest to a value, by ratio."""
    return int(nearest(np.log(choices), np.log(value)))


def _keys_in_use(model: Model) -> set[str]:
    """Return the keys of the variables on which a verdict may depend, by the circuit's structure alone."""
    has_figures = any(requirement.figures for requirement in model.spec.requirements)
    if has_figures or model.bias or model.stability.can_oscillate:  # these see more of the circuit
        return set(model.variable_keys)
    setup = model.evaluator.nodal.setup
    values = (expr for element in setup.elements for expr in element.expressions())
    used = names(*setup.outputs, setup.kelvin, *values, *model.constraints)
    return used | names(*(lookup.nominal for lookup in model.parametric.lookups if lookup.key in used))
