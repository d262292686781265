"""The S-parameters of many ladders at once, with their derivatives, by walking along each ladder.

The ladders may differ in topology, as long as they have the same number of parts. A walk from the load gives
the voltage and the current at every branch, and a walk from the source gives the adjoint ones. By Tellegen's
theorem their products are the derivatives.
"""

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Complexes, Flags

# An S-parameter is named by its ports out and in. A ladder is reciprocal, so (2, 1) stands for (1, 2) too.
Parameters = dict[tuple[int, int], Complexes]


class Wiring(NamedTuple):
    """How each part of each ladder is connected. The arrays are [part, ladder]."""

    is_shunt: Flags
    is_inductor: Flags
    starts_trap: Flags  # whether it makes a trap with the next part


class ChainSolution:
    """Ladders solved between two impedances.

    `immittances` is [part, ladder, frequency], with the impedance of a part in a series branch and the
    admittance of one in a shunt branch. `source` and `load` are in ohms, by frequency.
    """

    def __init__(self, wiring: Wiring, immittances: Complexes, source: Complexes, load: Complexes) -> None:
        self._wiring, self._parts, self._source, self._load = wiring, immittances, source, load
        # A trap's immittance stands in the place of its first part, and the second is left at zero.
        self._traps = part, ladder = np.nonzero(wiring.starts_trap)
        self._branches = immittances.copy()
        first, second = immittances[part, ladder], immittances[part + 1, ladder]
        self._branches[part, ladder] = first * second / (first + second)
        self._branches[part + 1, ladder] = 0
        count = len(immittances)
        self._from_load, volts, self._input_amperes = self._walk(load, range(count - 1, -1, -1))
        self._per_emf = 1 / (volts + source * self._input_amperes)
        self._from_source, _, self._output_amperes = self._walk(source, range(count))

    def _walk(self, ohms: Complexes, order: range) -> tuple[Complexes, Complexes, Complexes]:
        """Walk away from a termination that carries one ampere.

        This returns the current in each series branch or the voltage across each shunt branch, and the
        voltage and the current at the far end.
        """
        volts = np.broadcast_to(ohms, self._branches.shape[1:]).copy()
        amperes, drives = np.ones_like(volts), np.empty_like(self._branches)
        for part in order:
            is_shunt = self._wiring.is_shunt[part, :, None]
            drives[part] = np.where(is_shunt, volts, amperes)
            change = drives[part] * self._branches[part]
            np.add(amperes, change, out=amperes, where=is_shunt)
            np.add(volts, change, out=volts, where=~is_shunt)
        return drives, volts, amperes

    def parameter(self, ports: tuple[int, int]) -> Complexes:
        """Return a power-wave S-parameter as [ladder, frequency]."""
        if ports == (1, 1):
            return 1 - 2 * self._source.real * self._input_amperes * self._per_emf
        if ports == (2, 2):
            return 1 - 2 * self._load.real * self._output_amperes * self._per_emf
        return np.asarray(2 * np.sqrt(self._source.real * self._load.real) * self._per_emf)

    def slopes(self, wanted: list[tuple[int, int]]) -> Parameters:
        """Return derivatives by the logarithm of each value, as [part, ladder, frequency].

        They take a part's loss to follow its value, as a constant Q does.
        """
        wiring, (part, ladder) = self._wiring, self._traps
        changes = self._parts.copy()
        for member in (part, part + 1):
            changes[member, ladder] = self._branches[part, ladder] ** 2 / self._parts[member, ladder]
        # An inductor's impedance rises with its value, and a capacitor's falls.
        changes *= np.where(wiring.is_inductor, 1, -1).astype(changes.dtype)[:, :, None]
        found = {}
        for ports in wanted:
            if ports == (2, 1):
                signs = np.where(wiring.is_shunt, 1, -1).astype(changes.dtype)[:, :, None]
                factor = self.parameter(ports) * self._per_emf
                found[ports] = changes * signs * self._from_load * self._from_source * factor
            else:
                drives, ohms = (
                    (self._from_load, self._source) if ports == (1, 1) else (self._from_source, self._load)
                )
                found[ports] = changes * drives * drives * (2 * ohms.real * self._per_emf**2)
        return found
