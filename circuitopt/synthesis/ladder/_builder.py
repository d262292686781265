"""Build the ladder of one plan, and fit its values to the mask.

The values start as those of the transformed prototype. They are checked against the mask with its real parts,
losses and ranges included. Unless that settles the matter, minimax optimization then moves either every
value, or only the prototype's ripple, width and centre if the family's response must be kept.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import Port, termination_keys
from circuitopt.circuit.topology._series_parallel import UnwiredArm
from circuitopt.errors import Origin
from circuitopt.margins._check import CheckResult, evaluate_design
from circuitopt.margins._objective import MaskObjective, make_problem
from circuitopt.model._model import Model
from circuitopt.netlist.read._reader import parse_netlist
from circuitopt.optimizers._core._objective import ObjectiveFunction
from circuitopt.optimizers._core._problem import Minimum, Problem
from circuitopt.optimizers._local._least_pth import level_above, levenberg_marquardt
from circuitopt.optimizers._local._minimax_sqp import minimax_sqp
from circuitopt.requirements._requirement import Profile, Requirement
from circuitopt.runtime._run_control import RunControl
from circuitopt.spec._measures import parse_measure
from circuitopt.spec._spec import Objective, PartRule, Spec
from circuitopt.synthesis._form import CircuitDraft
from circuitopt.synthesis._terminations import Terminations
from circuitopt.synthesis.approximation._approximator import Approximation
from circuitopt.synthesis.approximation._attenuation import AttenuationSpec, loss_of
from circuitopt.synthesis.ladder._arms import coupled_arms, part_values, plain_arms, stepped_up
from circuitopt.synthesis.ladder._plans import LadderPlan
from circuitopt.synthesis.ladder._prototype import Prototype, prototype
from circuitopt.units import format_quantity

# The significant digits of a value in the netlist.
_DIGITS = 8
# The most fits of one ladder, each on a grid with the last one's worst frequencies added.
_ROUNDS = 5
_FREE_RANGE = 50.0  # the factor by which a part with no range of its own may move
# A ladder is not fitted if its values lie this far outside their ranges, as a mean of logarithms.
_HOPELESS = math.log(3)
_NEARBY_STARTS, _SCATTER = 12, 0.4  # the number of other starts, and the spread of their logarithms
# Reactances to try for coupled resonators, the most usual first, over the ports' geometric mean.
_REACTANCES = (1.5, 1.0, 2.2, 0.68, 3.3, 0.47, 4.7, 0.33, 6.8, 0.2, 10.0, 0.1, 20.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class LadderTrial(CircuitDraft):
    """A ladder that has been built. Its `score` is the least margin under the balanced weights."""

    plan: LadderPlan
    misfit: str = ""  # a part that the prototype wants outside its range


@dataclass(frozen=True, eq=False)
class LadderBuilder:
    """Builds ladders for one mask."""

    spec: Spec
    terminations: Terminations
    attenuation: AttenuationSpec
    control: RunControl

    def score(self, checked: CheckResult) -> float:
        """Return a design's least margin, weighted so that 1 is about 1 dB of |s11 / s21|."""
        margins = {requirement.name: requirement.margin for requirement in checked.requirements}
        return min(each.weight * margins[each.name] for each in self.attenuation.balanced)

    def build(
        self, plan: LadderPlan, options: list[Approximation], keep_prototype: bool
    ) -> LadderTrial | None:
        """Build and fit a ladder, from one of the first two approximations in `options`.

        With `keep_prototype` only the ripple and the edges are fitted, and the result is None if the
        prototype needs a negative part.
        """
        starts = [(each, ripple) for each in options[:2] for ripple in each.ripples()]
        approximation, ripple = next(((a, r) for a, r in starts if _prototype(a, r).is_positive), starts[0])
        reactance = self._reactance(plan, approximation, ripple) if plan.is_coupled else 0.0

        def arms_at(change: Floats) -> list[UnwiredArm]:
            transform = approximation.transform.scaled(math.exp(change[1]), change[2])
            moved = replace(approximation, transform=transform)
            return self._arms(plan, moved, ripple * math.exp(change[0]), reactance)

        arms = arms_at(np.zeros(3))
        exact = part_values(arms)
        values = _positive(exact)
        if keep_prototype and values != exact:
            return None
        model, free_spec = self._model(plan, arms, values)
        excess = _range_excess(model, values)

        def evaluated(design: Floats, refined: bool) -> LadderTrial:
            pairs = zip(model.variables, design, strict=True)
            circuit = model.design_space.at([min(max(_rounded(value), v.low), v.high) for v, value in pairs])
            written = {name: circuit.values[name] for name in values}
            checked = evaluate_design(self._circuit(plan, arms, written), self.spec, None)
            misfit = _misfit(model, values, excess)
            return LadderTrial(
                checked=checked,
                free_spec=free_spec,
                score=self.score(checked),
                part_count=plan.parts,
                refined=refined,
                plan=plan,
                misfit=misfit,
            )

        is_altered = values != exact or bool(excess.max() > 1e-6)
        trial = evaluated(model.start, is_altered)
        # Losses and coupling bend the prototype's response, so that its margins are no longer balanced.
        is_balanced = keep_prototype or not (is_altered or plan.is_coupled or self.spec.parts)
        if (trial.checked.meets_spec and is_balanced) or excess.mean() > _HOPELESS:
            return trial
        objective = MaskObjective(model)
        problem = make_problem(objective, model, self.control)
        over_prototype = _PrototypeObjective(objective, problem, lambda change: part_values(arms_at(change)))
        if keep_prototype:
            has_ripple = plan.family not in ("butterworth", "bessel")
            has_centre = approximation.transform.centre > 0
            reach = np.where([has_ripple, True, has_centre], [3.0, 1.0, 0.5], 0.0)
            problem = Problem(over_prototype, -reach, reach, np.zeros(3), self.control)
        x = problem.start
        with self.control.stage(self.control.stage_name):  # if the run is stopped, the best so far stands
            for attempt in range(_ROUNDS):
                found = minimax_sqp(problem, x, steps=12 if keep_prototype else 50)
                if attempt == 0 and found.fun > 0 and is_altered and not keep_prototype:
                    found = min(found, _fit_from_nearby(problem), key=lambda each: each.fun)
                x = found.x
                point = over_prototype.points(x[None])[0] if keep_prototype else x
                fitted = evaluated(np.exp(point), is_altered or not keep_prototype)
                trial = max(trial, fitted, key=lambda each: (each.checked.meets_spec, each.score))
                # More points can only lower the margin, so they are not spent on a clear miss.
                is_clear_miss = found.fun > (0 if attempt else 0.5)
                if is_clear_miss or (fitted.checked.meets_spec and fitted.score > -0.8 * found.fun):
                    break
                problem.refine_grid(x)
        return trial

    def _arms(
        self, plan: LadderPlan, approximation: Approximation, ripple: float, reactance: float
    ) -> list[UnwiredArm]:
        """Return the arms of a plan. `reactance` matters only for coupled resonators."""
        ladder, ohms = _prototype(approximation, ripple), self.terminations.ohms
        if plan.is_coupled:
            return coupled_arms(ladder, approximation.transform, ohms, reactance)
        if plan.steps_up:
            load = min(ohms) * (1 / ladder.load if plan.dual else ladder.load)
            plain = plain_arms(ladder, approximation.transform, plan.dual, False, min(ohms))
            arms = stepped_up(plain, max(ohms) / load)
            return arms[::-1] if plan.mirrored else arms
        source_ohms = ohms[1] if plan.mirrored else ohms[0]
        return plain_arms(ladder, approximation.transform, plan.dual, plan.mirrored, source_ohms)

    def _reactance(self, plan: LadderPlan, approximation: Approximation, ripple: float) -> float:
        """Choose the reactance of coupled resonators: the most usual one that keeps the parts in range."""
        options = [factor * math.sqrt(math.prod(self.terminations.ohms)) for factor in _REACTANCES]
        arms = self._arms(plan, approximation, ripple, options[0])
        model = self._model(plan, arms, _positive(part_values(arms)))[0]

        def fault(reactance: float) -> float:
            exact = part_values(self._arms(plan, approximation, ripple, reactance))
            negatives = sum(value <= 0 for value in exact.values())
            return float(_range_excess(model, _positive(exact)).sum()) + negatives

        return min(options, key=fault)

    def _circuit(self, plan: LadderPlan, arms: list[UnwiredArm], values: Mapping[str, float]) -> Circuit:
        """Return the ladder with these values as a circuit, between its terminations."""
        family = plan.family.replace("-", " ").title()
        title = f"{family} {self.attenuation.transform.kind} of order {plan.order}, {plan.form}"
        return parse_netlist(self.terminations.deck(title, arms, values), dialect="ngspice")

    def _model(
        self, plan: LadderPlan, arms: list[UnwiredArm], values: Mapping[str, float]
    ) -> tuple[Model, Spec]:
        """Return the model to fit, and the mask with every part of the ladder set free.

        The mask's own entries under `parts` come last, and win.
        """
        circuit = self._circuit(plan, arms, {name: _rounded(value) for name, value in values.items()})
        origins = {"range": Origin(self.spec.file)}
        reach = 1e6 if any(rule.stock for rule in self.spec.parts) else _FREE_RANGE
        free = [PartRule(name, (v / reach, v * reach), origins=origins) for name, v in values.items()]
        # The ports' resistors are not the ladder's to change.
        ports = self.spec.ports or circuit.ports or (Port("RS"), Port("RL"))
        ends = [rule.key for rule in self.spec.parts if rule.key.lower() in termination_keys(ports)]
        held = [PartRule(key, fixed=True, origins={"fixed": origins["range"]}) for key in ends]
        loss_limits = _loss_limits(self.spec, self.terminations, self.attenuation)
        free_spec = replace(
            self.spec,
            ports=ports,
            parts=(*free, *self.spec.parts, *held),
            requirements=(*self.spec.requirements, *loss_limits),
            objective=Objective(),
        )
        balanced = replace(free_spec, requirements=(*self.attenuation.balanced, *loss_limits))
        return Model(circuit, balanced, "standard"), free_spec


class _PrototypeObjective(ObjectiveFunction):
    """The mask's margins as a function of three changes to a prototype.

    They are the logarithms of factors on its ripple and its width, and the shift of its centre in widths.
    """

    is_discretized = True

    def __init__(
        self, mask: MaskObjective, problem: Problem, values_at: Callable[[Floats], dict[str, float]]
    ) -> None:
        self._mask, self._problem, self._values_at = mask, problem, values_at

    def points(self, changes: Floats) -> Floats:
        """Convert rows of changes to the logarithms of the parts' values, clipped to their ranges."""
        designs = (_positive(self._values_at(change)) for change in changes)
        rows = [[values.get(v.name, v.start) for v in self._mask.model.variables] for values in designs]
        return np.asarray(np.clip(np.log(rows), self._problem.lower, self._problem.upper))

    def margins(self, points: Floats) -> Floats:
        return self._mask.margins(self.points(points))

    def refine_grid(self, point: Floats) -> bool:
        return self._mask.refine_grid(self.points(point[None])[0])


def _fit_from_nearby(problem: Problem) -> Minimum:
    """Fit from several starts about the problem's own.

    Forcing a part into its range detunes the prototype, which may then lie in the basin of a poor optimum.
    """
    steps = np.random.default_rng(0).normal(0, _SCATTER, (_NEARBY_STARTS, problem.size))
    starts = np.clip(problem.start + steps, problem.lower, problem.upper)
    ends = levenberg_marquardt(problem, starts, level_above(problem, problem.start, 0.1), steps=25)
    return minimax_sqp(problem, ends.x[np.argmin(ends.cost)], steps=50)


def _prototype(approximation: Approximation, ripple: float) -> Prototype:
    """Return the low-pass ladder that realizes an approximation with this ripple factor."""
    function, gain = approximation.terminated(ripple)
    return prototype(function, ripple, gain)


def _loss_limits(spec: Spec, terminations: Terminations, attenuation: AttenuationSpec) -> list[Requirement]:
    """Return limits on loss for a passband that need only be flat, lest a fit make it a stopband."""
    if not all(bound.relative for bound in attenuation.passing):
        return []
    is_lossy = any(rule.q or rule.esr or rule.model or rule.stock for rule in spec.parts)
    spare = 10 * math.log10(1 + terminations.mismatch**2) + (15.0 if is_lossy else 0.5)
    return [
        Requirement(
            f"loss in {bound.requirement.name}",
            parse_measure("db(s21)"),
            bound.requirement.band,
            bound.requirement.at,
            minimum=Profile(np.ones(1), np.array([-spare - loss_of(bound.ratio.max())])),
            weight=20.0,
        )
        for bound in attenuation.passing
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _positive(values: Mapping[str, float]) -> dict[str, float]:
    """Return the values with a small part in the place of each negative one, as a start for the optimizer."""
    least = {k: min((v for n, v in values.items() if n[0] == k and v > 0), default=1.0) for k in "LC"}
    return {name: value if value > 0 else least[name[0]] / 2 for name, value in values.items()}


def _range_excess(model: Model, values: Mapping[str, float]) -> Floats:
    """Return how far each variable's value lies outside its range, as the logarithm of a factor."""
    wanted = [(values.get(v.name, v.start), v) for v in model.variables]
    return np.log([max(v.low / value, value / v.high, 1) for value, v in wanted])


def _misfit(model: Model, values: Mapping[str, float], excess: Floats) -> str:
    """Describe the part that lies farthest outside its range, or return "" if none is over about 20 % out."""
    if excess.max() < 0.2:
        return ""
    variable = model.variables[int(excess.argmax())]
    unit = model.circuit.quantity(variable.name).unit
    numbers = (values[variable.name], variable.low, variable.high)
    wanted, low, high = (format_quantity(number, unit, 3) for number in numbers)
    return f"{variable.name} should be about {wanted}, and the mask offers {low} to {high}."
