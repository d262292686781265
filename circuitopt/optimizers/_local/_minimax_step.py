"""One step of sequential quadratic programming for minimax: the quadratic program, by an active-set method.

The step d maximises t - dᵀBd/2, with every linearized margin at least t. In coordinates in which the Hessian
B is the identity, that is the search for the point of a polyhedron nearest the origin, whose dual is a
non-negative least-squares problem (Lawson and Hanson's least-distance programming). Few of a mask's hundreds
of margins limit a step, so it is solved for a *working set* of rows, to which those that it breaks are added.
"""

from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Flags, Floats

_NEGLIGIBLE = 0.01  # a margin that falls short by less than this share of the gain stays out of the set
_MOST_ROUNDS = 30  # of adding rows to the working set
_INCONSISTENT = 1e-12  # a smaller squared residual of the dual problem shows that no step meets every row


class MinimaxStep(NamedTuple):
    """A step, the gain in the least margin that it promises, and the Lagrange multiplier of each row."""

    change: Floats
    gain: float
    multipliers: Floats  # those of the margins add up to 1


def minimax_step(
    whitening: Floats, slack: Floats, normals: Floats, margins: int, most_gain: float, working: Flags
) -> MinimaxStep | None:
    """Find the best step for the rows `slack + normals @ step`, or None if no step satisfies them.

    The first `margins` rows must be at least the gain, and the others at least 0. `whitening` is a matrix W
    for which WᵀBW is the identity. The gain is held below `most_gain` by a quadratic penalty, which the
    method needs. `working` flags the rows that are likely to limit the step.
    """
    from scipy.optimize import nnls

    size, basis = len(whitening), whitening * np.sqrt(most_gain)
    by_gain, working = np.zeros(len(slack)), working.copy()
    by_gain[:margins] = 1.0
    target = np.zeros(size + 2)
    target[-1] = 1.0
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(working)
        dual = np.empty((len(rows), size + 2))
        dual[:, :size] = normals[rows] @ basis
        dual[:, size] = -most_gain * by_gain[rows]
        dual[:, size + 1] = -dual[:, size] - slack[rows]
        lengths = np.sqrt(np.einsum("ij,ij->i", dual, dual)) + 1e-300
        dual /= lengths[:, None]
        try:
            weights = nnls(dual.T, target, maxiter=30 * len(rows))[0]
        except (RuntimeError, ValueError):  # it did not converge, or a number is not finite
            return None
        residual = weights @ dual - target
        if -residual[-1] < _INCONSISTENT:
            return None
        nearest = -residual[:-1] / residual[-1]
        change, gain = basis @ nearest[:size], most_gain * (1 + nearest[size])
        left = slack + normals @ change - (gain - _NEGLIGIBLE * abs(gain)) * by_gain
        broken = np.flatnonzero((left < 0) & ~working)
        if not len(broken):
            break
        working[broken[np.argsort(left[broken])[: 2 * size]]] = True
    multipliers = np.zeros(len(slack))
    multipliers[rows] = weights / lengths
    total = multipliers[:margins].sum()
    return MinimaxStep(change, float(gain), multipliers / total) if total > 0 else None
