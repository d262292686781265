"""The operating conditions under which a built unit must meet its mask: states, temperatures and ages."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from statistics import median_low

import numpy as np

from circuitopt._util._arrays import Flags, Floats, Ints
from circuitopt.analysis.ac._evaluator import Variants
from circuitopt.analysis.dc._bias import Bias
from circuitopt.circuit.expr._expr import Name
from circuitopt.spec._spec import Environment

CELSIUS, YEARS = Name("$celsius"), Name("$years")
STATE = Name("$state")  # the number of the state, if the mask has any; -1 for the netlist as it stands
SETTING = "$setting"  # with a number, the key of a value that the states set
ROOM_TEMPERATURE = 25.0
# The inputs that the environment sets, by key, as they are for a new unit in a room.
REFERENCE_CONDITION = {CELSIUS.key: ROOM_TEMPERATURE, YEARS.key: 0.0}


def conditions_of(environment: Environment, used: Collection[str]) -> list[dict[str, float]]:
    """List the ends and the middle of the temperature range, new and aged.

    An input that is not among the keys `used` by the circuit stays as in the reference condition.
    """
    low, high = environment.temperature or (ROOM_TEMPERATURE, ROOM_TEMPERATURE)
    wanted = {CELSIUS.key: {low, (low + high) / 2, high}, YEARS.key: {0.0, environment.years}}
    axes = [sorted(wanted[key]) if key in used else [value] for key, value in REFERENCE_CONDITION.items()]
    return [dict(zip(REFERENCE_CONDITION, values, strict=True)) for values in product(*axes)]


class Conditions:
    """Each of some environments in each state. A condition sets named inputs, and the state varies slowest.

    `keys` names the columns of the rows of inputs. `states` has the inputs of each state by its name, and
    `held_in` has for each requirement the numbers of the states in which it holds. The attribute `states` has
    the names, and `holds` tells for [requirement, condition] whether the one is judged under the other.
    With a `bias`, each row that is put in a condition gets its own operating point there.
    """

    def __init__(
        self,
        environments: list[dict[str, float]],
        keys: list[str],
        states: Mapping[str, Mapping[str, float]],
        held_in: Sequence[Sequence[int]],
        bias: Bias | None = None,
    ) -> None:
        self._bias = bias
        self.states, self.held_in = tuple(states), held_in
        self._keys, self._state_inputs, self._per_state = keys, list(states.values()), len(environments)
        self.settings = [{**each, **state} for state in self._state_inputs or [{}] for each in environments]
        self.columns = [keys.index(key) for key in self.settings[0]]
        self._table = np.array([list(setting.values()) for setting in self.settings])
        self.holds: Flags = np.ones((len(held_in), len(self)), bool)
        for row, numbers in zip(self.holds, held_in if states else (), strict=False):
            row[:] = np.isin(np.arange(len(self)) // self._per_state, numbers)

    def __len__(self) -> int:
        return len(self.settings)

    def expand(self, inputs: Floats, only: Ints | None = None) -> Floats:
        """Repeat each row of inputs under each condition, or `only` some. The conditions vary fastest."""
        return self.biased(self.repeat(inputs, only))

    def repeat(self, inputs: Floats, only: Ints | None = None) -> Floats:
        """Return the rows that `expand` does, but with the bias inputs left as they were."""
        if self.settings == [REFERENCE_CONDITION]:
            return inputs
        table = self._table if only is None else self._table[only]
        if len(table) == 1:  # a plain copy keeps each input's column together, as the solvers take it
            rows = inputs.copy(order="K")
            rows[:, self.columns] = table
            return rows
        by_input = np.repeat(
            inputs.T, len(table), axis=1
        )  # the kernel reads each input's values side by side
        by_input[self.columns] = np.tile(table.T, len(inputs))
        return by_input.T

    def biased(self, rows: Floats) -> Floats:
        """Return rows of inputs, each with the bias inputs of its own operating point."""
        return self._bias.settled(rows) if self._bias else rows

    def lacks_bias(self, rows: Floats) -> Flags:
        """Flag those of the rows from `expand` that have no operating point."""
        return self._bias.is_lacking(rows) if self._bias else np.zeros(len(rows), bool)

    def least(self, margins: Floats) -> Floats:
        """Take the least over the conditions, along a last axis whose rows came from `expand`."""
        return margins if len(self) == 1 else margins.reshape(*margins.shape[:-1], -1, len(self)).min(axis=-1)

    def by_state(self) -> Ints:
        """Return the numbers of the conditions as [state, environment]. With no states there is one row."""
        return np.arange(len(self)).reshape(-1, self._per_state)

    def state_of(self, condition: int) -> str | None:
        """Return the name of a condition's state, or None if the mask has no states."""
        return self.states[condition // self._per_state] if self.states else None

    @property
    def variants(self) -> Variants | None:
        """The states as an evaluator takes them, if there are any."""
        if self.states and self._bias:
            rows = self.in_each_state(self._bias.nominal_row)
            return Variants(STATE.key, [dict(zip(self._keys, row, strict=True)) for row in rows.tolist()])
        return Variants(STATE.key, self._state_inputs) if self.states else None

    def in_each_state(self, inputs: Floats) -> Floats:
        """Repeat the inputs [1, input] in each state, if there are any, in the same environment."""
        return np.vstack([self.in_state(inputs, n) for n in range(len(self.states))] or [inputs])

    def in_state(self, inputs: Floats, state: int) -> Floats:
        """Return the rows of inputs in the state of this number, with the rest of their condition kept."""
        rows, settings = inputs.copy(), self._state_inputs[state]
        rows[:, [self._keys.index(key) for key in settings]] = list(settings.values())
        return self.biased(rows)

    def typical_settings(self) -> dict[str, float]:
        """Return for each input that the states vary a value that is not zero, so that no term vanishes."""
        keys = (key for key in self.settings[0] if key.startswith(SETTING))
        columns = {key: {state[key] for state in self._state_inputs} for key in keys}
        return {key: median_low(values - {0.0}) for key, values in columns.items() if any(values)}

    def is_judged(self, requirement: int, inputs: Floats) -> Flags:
        """Tell for each row of inputs whether it is in a state in which this requirement holds."""
        if self.holds[requirement].all():
            return np.ones(len(inputs), bool)
        return np.isin(inputs[:, self._keys.index(STATE.key)], self.held_in[requirement])
