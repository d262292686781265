"""The least value of a smooth cost, by sequential quadratic programming with the yield as a constraint."""

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.design.minimizing._cost import HELD
from circuitopt.design.minimizing._refit import refit, roundings
from circuitopt.design.minimizing._trials import Trials
from circuitopt.optimizers._local._whitened import minimize_whitened

# The smoothed yield is not quite the counted one, so the optimum is found for these multiples of the allowed
# share of failures, and designs between those optima are tried too.
_FAILURE_FACTORS = (0.3, 1.0, 2.0)
_BETWEEN = 12
_FEWEST_FAILURES = 1e-4  # the share that stands for a yield of 100 %
_GUARD = 3e-4  # of a margin's scale: the room kept for what the frequency grid does not show
_STEP = 1e-6  # of the central differences of the cost
_SLOPE = 10.0  # to which the cost's gradient is scaled, which suits the curvature of the log odds
_PASSES = 4  # each with the gradient scaled anew, and with a finer grid if need be
_DRAWS = 200  # roundings of each optimum


def descend(trials: Trials, point: Floats, random: np.random.Generator) -> None:
    """Try the cheapest designs near `point`: by its continuous variables, and by all, with a rounding."""
    offers = trials.offers
    if offers.is_continuous.any():
        optima = _optima(trials, point, offers.is_continuous)
        shares = np.linspace(0, 1, _BETWEEN + 1)[:, None, None]
        between = (optima[:-1] + shares * np.diff(optima, axis=0)).reshape(-1, len(point))
        trials.add(offers.snap(np.vstack([optima, between])))
    is_movable = offers.upper > offers.lower
    if (is_movable & ~offers.is_continuous).any():
        optima = _optima(trials, point, is_movable)
        groups = np.tile(np.where(is_movable, np.arange(len(point)), HELD), (len(optima), 1))
        models = refit(*trials.guide(optima[1]), optima, groups, steps=0)
        trials.add(roundings(trials, models, groups, _DRAWS, random))


def _optima(trials: Trials, point: Floats, free: Flags) -> Floats:
    """Return `point`, and then the optima for ever lower yields about the wanted one."""
    found = [point]
    if not trials.wanted_yield or not trials.smooth_yield:
        return np.array([point, _optimum(trials, point, free, None)])
    for factor in _FAILURE_FACTORS:
        failures = max(1 - trials.wanted_yield, _FEWEST_FAILURES)
        found.append(_optimum(trials, found[-1], free, float(np.log((1 - failures) / failures / factor))))
    return np.array(found)


def _optimum(trials: Trials, point: Floats, free: Flags, least_odds: float | None) -> Floats:
    """Minimise the cost by the `free` variables, while the mask is met and the log odds of passing hold."""
    nominal, smooth = trials.nominal, trials.smooth_yield
    steps = _STEP * np.eye(len(point))

    def cost(x: Floats) -> tuple[Floats, Floats]:
        costs = np.minimum(trials.cost.unrounded(np.vstack([x, x + steps, x - steps])), 1e100)
        ahead, behind = costs[1:].reshape(2, -1)
        return costs[:1], (ahead - behind)[None] / (2 * _STEP)

    def rules(x: Floats) -> tuple[Floats, Floats]:
        margins, slopes = nominal.linearize(x)
        scales = np.broadcast_to(nominal.function.scales, margins.shape)
        margins, slopes = margins / scales - _GUARD, slopes / scales[:, None]
        if smooth is None or least_odds is None:
            return margins, slopes
        odds, odds_slopes = nominal.with_function(smooth).linearize(x)
        return np.append(margins, odds - least_odds), np.vstack([slopes, odds_slopes])

    for _ in range(_PASSES):
        offset, gradient = cost(point)
        unit = float(np.linalg.norm(gradient[0, free])) / _SLOPE
        if not unit:
            break

        def goal(x: Floats, offset: Floats = offset, unit: float = unit) -> tuple[Floats, Floats]:
            value, slopes = cost(x)
            return (value - offset) / unit, slopes / unit

        curvature = np.zeros_like(steps)
        if smooth and least_odds is not None:
            with nominal.control.stoppable():
                curvature = smooth.curvature(point)
        precision = 1e-7 if least_odds is None else 1e-3
        directions = np.eye(len(point))[:, free]
        point = minimize_whitened(nominal, point, directions, curvature, goal, rules, precision=precision)
        if not nominal.refine_grid(point) and goal(point)[0][0] > -0.3 * _SLOPE:
            break
    return point
