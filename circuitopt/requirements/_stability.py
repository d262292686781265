"""The criterion of stability, which every mask implies: no pole lies in the right half-plane.

Poles cost ten times what other margins do, and their gradients come from differences. So a search adds
this criterion only once a design has come near oscillation.
"""

from collections.abc import Callable, Sequence

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.requirements._criterion import Criterion, Margin
from circuitopt.requirements._response import Response

DAMPING_SCALE = 0.01  # a change of the damping ratio that a designer would notice
_STEP = 1e-6  # relative, of the forward differences
_JUMP = 0.1  # a larger change within one step is a real pole that crosses the origin


class StabilityCriterion(Criterion):
    """The damping ratio of the least damped pole, as a margin. It is negative if that pole grows.

    `growth` maps inputs [row, input] to the largest Re(p)/|p| of each row, and `keys` names the inputs.
    `biased` gives rows whose inputs have moved their own operating points.
    """

    def __init__(
        self,
        growth: Callable[[Floats], Floats],
        keys: Sequence[str],
        biased: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self._growth, self._keys, self._biased = growth, keys, biased

    def damping(self, inputs: Floats) -> Floats:
        """Return each row's margin. A lossless or unknown pole, whose growth is 0, holds no search back."""
        growth = self._growth(inputs)
        return np.where(growth == 0, 1.0, -growth)

    def damping_gradient(self, inputs: Floats, wanted: Sequence[str]) -> Floats:
        """Return the gradient of `damping` by the logarithms of the wanted inputs, as [row, wanted]."""
        count = len(self._keys)
        steps = np.vstack([np.zeros(count), np.eye(count)[[self._keys.index(key) for key in wanted]]])
        moved = self.damping(self._biased((inputs[:, None] * (1 + _STEP * steps)).reshape(-1, count)))
        changes = np.diff(moved.reshape(len(inputs), len(steps)), axis=1).cumsum(axis=1)
        return np.where(abs(changes) < _JUMP, changes / _STEP, 0.0)

    def margin(self, response: Response) -> Margin:
        damping = self.damping(response.inputs)
        return Margin(damping, damping, np.empty((len(damping), 0)))

    def gradient(self, response: Response) -> Floats:
        return self.damping_gradient(response.inputs, response.wanted).T
