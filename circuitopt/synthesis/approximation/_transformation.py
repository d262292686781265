"""The frequency transformations that turn a low-pass prototype into each of the four kinds of filter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from circuitopt._util._arrays import Floats

Kind = Literal["low-pass", "high-pass", "band-pass", "band-stop"]
_FAR = 1e5  # stands for an infinite prototype frequency


@dataclass(frozen=True)
class FrequencyTransformation:
    """The map from a frequency in Hz to the normalized frequency of the low-pass prototype.

    A low-pass or high-pass has `centre` 0, and `width` is the edge of its passband. A band-pass or band-stop
    has its geometric centre, and `width` is the distance between its passband edges. Both are in Hz.
    """

    kind: Kind
    width: float
    centre: float = 0.0

    @property
    def inverts(self) -> bool:
        """Whether the passband lies far from the centre rather than around it."""
        return self.kind in ("high-pass", "band-stop")

    def __call__(self, freq_hz: Floats) -> Floats:
        offset = abs(freq_hz - self.centre**2 / np.maximum(freq_hz, 1e-30 * self.width)) / self.width
        offset = np.clip(offset, 1 / _FAR, _FAR)
        return np.asarray(1 / offset if self.inverts else offset)

    def frequencies(self, normalized: Floats) -> Floats:
        """Return in rising order all the frequencies in Hz that map to these of the prototype."""
        offset = self.width * (1 / normalized if self.inverts else normalized)
        if not self.centre:
            return np.sort(offset)
        upper = np.hypot(self.centre, offset / 2) + offset / 2
        return np.union1d(self.centre**2 / upper, upper)

    def scaled(self, factor: float, shift: float = 0.0) -> FrequencyTransformation:
        """Return the map with the prototype's 1 where `factor` was, and the centre moved by about `shift`
        widths.
        """
        centre = self.centre and self.centre * math.exp(shift * min(self.width / self.centre, 1))
        return FrequencyTransformation(
            self.kind, self.width / factor if self.inverts else self.width * factor, centre
        )
