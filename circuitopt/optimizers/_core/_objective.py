"""The function behind an optimization problem: a vector of signed margins, and its Jacobian."""

from __future__ import annotations

import numpy as np

from circuitopt._util._arrays import Flags, Floats


class ObjectiveFunction:
    """The function that a `Problem` minimises, as a vector of margins that are positive when met.

    A method finds it as `problem.function`, and reads its attributes. It evaluates through the problem,
    because calls made here are not counted. A function that gives one number has one margin, its negative.

    Attributes
    ----------
    has_margins : bool
        Whether there is more to it than one number.
    exact_gradients : bool
        Whether `linearize` is implemented. If not, the problem takes finite differences.
    costly : bool
        Whether it is a user's function, of which every call is counted and may be the last.
    batches : bool
        Whether many points at once cost less than one after another.
    infeasible_penalty : float
        A number above any real value of the objective, and below its value where a constraint is broken.
    precision : float
        The change of the objective, as a share of a margin's scale, at which a local search may end.
    power : float or None
        The p of a least-pth objective, which is the p-norm of `max(offsets - margins, 0)`.
        None for minimax, where the objective is minus the least margin.
    offsets : ndarray or float
        For least pth, the value of each margin at which its error is zero.
    scales : ndarray or float
        The size of a notable change in each margin, which makes different units comparable.
    is_discretized : bool
        Whether the margins are samples of curves, which may be worse between them. See `refine_grid`.
    adjacent : ndarray or bool
        For each margin but the last, whether the next one is the next sample of the same curve.
    per_neper : ndarray or float
        For a margin that keeps a magnitude under a limit in dB, how much it falls as the natural logarithm of
        the magnitude rises by 1. For any other margin, 0.
    ceilings : ndarray or float
        For a margin that keeps a magnitude under a linear limit, its value at a null. Otherwise infinite.
    """

    has_margins = True
    exact_gradients = False
    costly = False
    batches = True
    infeasible_penalty = 1e9
    precision = 1e-10
    power: float | None = None
    offsets: Floats | float = 0.0
    scales: Floats | float = 1.0
    is_discretized = False
    adjacent: Flags | bool = False
    per_neper: Floats | float = 0.0
    ceilings: Floats | float = np.inf

    def margins(self, points: Floats) -> Floats:
        """Return the margins [point, margin] at `points` [point, variable]."""
        raise NotImplementedError

    def linearize(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the margins at `points`, and their Jacobian [point, margin, variable]."""
        raise NotImplementedError

    def coarsened(self) -> ObjectiveFunction:
        """Return a quicker function with much the same optima, for telling basins apart; or this one."""
        return self

    def continuation_steps(self) -> list[ObjectiveFunction]:
        """Return easier functions whose optima lead to this one's, that with the broadest basins first."""
        return []

    def refine_grid(self, point: Floats) -> bool:
        """Add margins where the present samples overrate `point`, and return whether any were added."""
        return False


def norm_gradient(errors: Floats, norm: float, power: float) -> Floats:
    """Return the derivative of a p-norm by each of its `errors`, which are at least 0."""
    return np.where(errors > 0, (errors / (norm or 1)) ** (power - 1), 0.0)
