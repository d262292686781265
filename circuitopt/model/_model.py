"""A circuit and a mask compiled into one function, from a row of inputs to the mask's measures.

The whole mask is written into the circuit's expressions: a free value becomes a variable, a tolerance a
factor, a stock row's data a lookup, and a loss a parasitic element. The solvers then see only a circuit with
named inputs. So designs, built units and temperatures are all rows of one array, and all get adjoint
derivatives in the same way.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.analysis.ac._biased import BiasedEvaluator
from circuitopt.analysis.ac._evaluator import ResponseEvaluator
from circuitopt.analysis.dc._bias import Bias
from circuitopt.analysis.time._step import StepEvaluator
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import Parameter, termination_keys
from circuitopt.circuit._plain import plain_elements
from circuitopt.circuit.expr._expr import Expr, Number, evaluate, names, substitute
from circuitopt.circuit.expr._measure import Measure, as_power
from circuitopt.circuit.expr._noise import noise_calls
from circuitopt.circuit.expr._signals import Scattering
from circuitopt.circuit.topology._macromodels import has_only_macromodels, vendor_model_paths
from circuitopt.circuit.topology._ports import as_measured, terminals, terminated
from circuitopt.model._conditions import REFERENCE_CONDITION, Conditions, conditions_of
from circuitopt.model._copies import Copies
from circuitopt.model._design_space import DesignSpace, find_design_space
from circuitopt.model._pairs import SUFFIX, Pairing, combined, with_pair_rules
from circuitopt.model._parametric_circuit import ParametricCircuit
from circuitopt.model._relative import RelativeEvaluator
from circuitopt.model._ripple_shares import with_nominal_ripples
from circuitopt.model._stability import StabilityAnalysis
from circuitopt.model._states import States
from circuitopt.model._step_evaluator import wired_step_evaluator
from circuitopt.model._variation import VariationModel
from circuitopt.model.board._assembly import ensure_assembled
from circuitopt.parts._distributions import Tolerance
from circuitopt.requirements._balance import balance
from circuitopt.requirements._figure_limit import figure_criteria
from circuitopt.requirements._kinds import criteria_of
from circuitopt.requirements._stability import StabilityCriterion
from circuitopt.requirements.figures._batch import FigureCircuit
from circuitopt.requirements.figures._figure import curve_of
from circuitopt.spec._frequencies import span_of
from circuitopt.spec._network_targets import has_network_target, with_references
from circuitopt.spec._rules import MatchedRule, as_judged, dc_signals, match_rules
from circuitopt.spec._spec import PartRule, Spec

Moving = Literal["nothing", "standard", "continuous"]
Limits = tuple[Floats, Floats]  # the least and greatest relative deviations, each [design, deviation]

_ANY_TOLERANCE = Tolerance(-0.01, 0.01, True)
_TRIALS = 4  # designs, and units of each, that show how far the bias moves
_CORNERS_FOR_ACTIVITY = 64  # of the variables' ranges, at which elements are tested for being active


class Model:
    """A circuit with its mask's ports, variables, tolerances, losses and conditions written into it.

    `moving` says whether the mask's free values are variables, and whether these keep to standard values.
    `varied` is for sensitivities: each value with one of these keys gets a factor of its own as an input,
    which its losses and its model follow, in the place of the mask's tolerances. `state` names the
    mask's state that the nominal inputs are in; by default they leave the netlist as it stands.

    `keys` names the inputs: the variables, then the stock lookups, the deviations, the conditions and those
    of the `bias`, which is None for a linear circuit of which no DC value is asked. `conditions` gives each
    row its own operating point; until then it holds that of the nominal design.
    `start` has the variables' values as given, and `span` the lowest and highest frequency of the mask.
    `weights` has each requirement's weight in a search, and `scales` a notable change of its margin.
    """

    def __init__(
        self,
        circuit: Circuit,
        spec: Spec,
        moving: Moving = "nothing",
        engine: str | None = None,
        varied: Collection[str] = (),
        state: str | None = None,
    ) -> None:
        self.circuit = circuit = as_judged(ensure_assembled(circuit, spec), spec)
        self.spec, self.moving, self.engine = spec, moving, engine
        with_ports = terminated(circuit, spec.ports)
        matched = _matched_rules(circuit, spec, with_ports)
        states, self.state = States(circuit, spec), state
        matched = states.with_held_values(matched)
        self.rules = {key: match.rule for key, match in matched.items()}
        if varied:
            self.rules = _with_own_factors(self.rules, varied)
        if moving == "nothing":
            self.design_space = DesignSpace(circuit)
        else:
            self.design_space = find_design_space(circuit, matched, moving == "continuous")
        self.variables = self.design_space.variables
        self.start = np.array([variable.start for variable in self.variables])
        built = ParametricCircuit(with_ports, self.design_space, self.rules, states.environment, states)
        self.parametric = built
        # A sensitivity is to all the copies of a card together.
        self.copies = Copies(built.circuit, built.nominal, () if varied else built.deviations, self.variables)
        deviations = built.deviations if varied else self.copies.deviations
        needs_bias = self.copies.circuit.is_biased
        solved = self.copies.circuit if needs_bias else self.copies.circuit.without_dc_values()
        used = names(*(expr for element in solved.elements for expr in element.expressions()))
        if any(noise_calls(requirement.measure.expr) for requirement in spec.requirements):
            used |= names(built.circuit.temperature)
        self.variation = VariationModel([deviation for deviation in deviations if deviation.key in used])
        self.variable_keys = [variable.key for variable in self.variables]
        self.deviation_keys = [deviation.key for deviation in self.variation.deviations]
        first_keys = [*self.variable_keys, *(lookup.key for lookup in built.lookups)]
        self._reference = REFERENCE_CONDITION | states.inputs_of(state)
        self.keys = [*first_keys, *self.deviation_keys, *self._reference]
        self.deviation_columns = slice(len(first_keys), len(first_keys) + len(self.deviation_keys))
        self.bias: Bias | None = None
        if needs_bias:
            observed = {
                each.expr: replace(each, expr=self.copies.measured(each.expr)) for each in dc_signals(spec)
            }
            self.bias = Bias(self.copies.circuit, self.nominal_inputs(), observed, self._trial_rows)
            self.keys += self.bias.keys
        held_in = [states.of_requirement(requirement) for requirement in spec.requirements]
        environments = conditions_of(spec.environment, used)
        self.conditions = Conditions(environments, self.keys, states.inputs, held_in, self.bias)
        if has_network_target(spec):
            self.spec = with_references(spec, self._port_impedances())
        self.span = span_of(spec, circuit.sweep)
        self.figure_circuit = FigureCircuit(
            self.evaluator_for,
            self.step_evaluator,
            self.span,
            self.conditions.columns,
            self.deviation_columns,
            self.bias,
        )
        if any(each.ripple_share for each in spec.requirements):
            self.spec = with_nominal_ripples(self.spec, self.evaluator, self.conditions)
        self.weights, self.scales = balance(self.spec.requirements)
        self.criteria = [
            figure_criteria(each, self.figure_circuit) if each.figures else criteria_of(each)
            for each in self.spec.requirements
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the arguments: another process compiles its own model, which is the same."""
        return Model, (self.circuit, self.spec, self.moving, self.engine, (), self.state)

    def _trial_rows(self) -> Floats:
        """Return a few built units of designs within a factor of two of the start, under each condition."""
        random = np.random.default_rng(0)
        low, high = [each.low for each in self.variables], [each.high for each in self.variables]
        designs = np.clip(self.start * 2 ** random.uniform(-1, 1, (_TRIALS, len(low))), low, high)
        deviates = random.uniform(-1, 1, (_TRIALS, len(self.variation.random_variables)))
        return self.conditions.expand(random.permutation(self.sample_inputs(designs, deviates)))

    def _port_impedances(self) -> list[Expr]:
        circuit = as_measured(self.nominal_circuit(), [Scattering(1, 1)])
        return [port.impedance for port in terminals(plain_elements(circuit), circuit.ports)]

    def with_spec(self, spec: Spec) -> Model:
        """Compile the same circuit with another mask."""
        return Model(self.circuit, spec, self.moving, self.engine)

    @cached_property
    def pairing(self) -> Pairing:
        """The values that pairs of parts can make, for the variables that may be pairs."""
        return Pairing(self.design_space, self.rules, self.spec)

    @cached_property
    def _typical_inputs(self) -> dict[str, float]:
        """The inputs, by key, at which the structure of the circuit's equations is found."""
        # Equal parts may cancel by coincidence at the start, so the typical inputs lie a little off it.
        typical, random = self.nominal_inputs(), np.random.default_rng(0)
        for key in (*self.variable_keys, *self.deviation_keys):
            typical[key] *= 1 + random.uniform(0, 1e-3)
        for key, setting in self.conditions.typical_settings().items():
            typical[key] = setting * (1 + random.uniform(0, 1e-3))
        return typical

    @cached_property
    def stability(self) -> StabilityAnalysis:
        """The poles of the circuit's active loops."""
        # A value such as {a-b} may turn negative only at a corner of the ranges.
        low, high = [each.low for each in self.variables], [each.high for each in self.variables]
        is_low = np.random.default_rng(0).random((_CORNERS_FOR_ACTIVITY if low else 0, len(low))) < 0.5
        extremes = self.conditions.repeat(self.inputs(np.vstack([self.start, np.where(is_low, low, high)])))
        requirements = self.spec.requirements
        circuit = self.small_signal([curve_of(each.measure) for each in requirements])
        built = self.copies.circuit
        real = (*vendor_model_paths(built), *(f"{e.key} " for e in built.elements if e.type.is_nonlinear))
        return StabilityAnalysis(
            circuit,
            requirements,
            self._typical_inputs,
            extremes,
            lambda: self.evaluator.nodal.setup.elements,
            real,
            has_only_macromodels(built),
        )

    @cached_property
    def stability_criterion(self) -> StabilityCriterion:
        """Stability as a margin, like those of the requirements."""
        return StabilityCriterion(self._growth, self.keys, self.conditions.biased)

    def _growth(self, inputs: Floats) -> Floats:
        """Return the growth of each row's worst pole. A row with no operating point has no poles."""
        return np.where(self.conditions.lacks_bias(inputs), -1.0, self.stability.growth(inputs))

    def damping(self, inputs: Floats) -> Floats:
        """Return for each row of inputs its least stability margin under the conditions."""
        return self.conditions.least(self.stability_criterion.damping(self.conditions.expand(inputs)))

    def is_unstable(self, inputs: Floats) -> Flags:
        """Flag the rows of inputs whose `damping` is negative. For many rows that is far quicker."""
        rows = self.conditions.expand(inputs)
        grows = self.stability.is_unstable(rows) & ~self.conditions.lacks_bias(rows)
        return np.asarray(grows.reshape(len(inputs), len(self.conditions)).any(axis=1))

    def is_stable(self, values: Floats) -> Flags:
        """Tell for each design of [design, variable] whether no pole grows under any condition."""
        return ~self.is_unstable(self.inputs(values))

    @cached_property
    def evaluator(self) -> ResponseEvaluator:
        """The evaluator of each requirement's measure; for figures, of the curve that shows the first."""
        return self.evaluator_for([requirement.measure for requirement in self.spec.requirements], self.span)

    @cached_property
    def power_evaluator(self) -> ResponseEvaluator:
        """Like `evaluator`, but it gives |x|² for db(x), which spares a logarithm at every frequency."""
        measures = [as_power(each.measure) or each.measure for each in self.spec.requirements]
        return self.evaluator_for(measures, self.span)

    def evaluator_for(self, measures: list[Measure], span: tuple[float, float]) -> ResponseEvaluator:
        """Make an evaluator of any measures, for the frequencies within `span`."""
        # A mask's phases do not depend on which of its frequencies are asked for.
        phase_from = min([*self.circuit.sweep, self.span[0]]) if self.spec.requirements else np.inf
        measures = [replace(each, expr=self.copies.measured(each.expr)) for each in map(curve_of, measures)]
        nominal, variants = self.nominal_inputs(), self.conditions.variants
        arguments = self.small_signal(measures), measures, nominal, span, phase_from, self.engine, variants
        if any(measure.reference for measure in measures):
            return RelativeEvaluator(self.figure_circuit, *arguments)
        return BiasedEvaluator(self.bias, *arguments)

    def warn_of_bias(self) -> None:
        """Warn of what is doubtful in the nominal operating point, if there is one."""
        if self.bias:
            self.bias.warn()

    def small_signal(self, measures: Sequence[Measure]) -> Circuit:
        """Return the linear circuit, over all the inputs, in which these measures can be taken."""
        return self.bias.small_signal(measures) if self.bias else self.copies.circuit.without_dc_values()

    def step_evaluator(self, signal: Measure) -> StepEvaluator:
        """Make an evaluator of a signal's step response."""
        typical = self._typical_inputs
        swapped = self.stability.swapped_amplifiers(np.array([list(typical.values())]))
        measured = replace(signal, expr=self.copies.measured(signal.expr))
        return wired_step_evaluator(self.small_signal([measured]), measured, typical, swapped)

    def inputs(self, values: Floats) -> Floats:
        """Turn [design, variable] into [design, input], with no deviation and in the reference condition."""
        table = np.ones((len(self.keys), len(values)))
        table[: len(self.variables)] = values.T
        fixed = [*self._reference.values(), *(self.bias.nominal if self.bias else ())]
        table[self.deviation_columns.stop :] = np.reshape(fixed, (-1, 1))
        named = dict(zip(self.variable_keys, table, strict=False)) if self.parametric.lookups else {}
        for row, lookup in zip(table[len(self.variables) :], self.parametric.lookups, strict=False):
            row[:] = lookup.numbers[lookup.stock_table.index(evaluate(lookup.nominal, named))]
        return table.T

    def nominal_inputs(self) -> dict[str, float]:
        """Return the inputs of the design as given, by key."""
        return dict(zip(self.keys, self.inputs(self.start[None])[0].tolist(), strict=True))

    def limits(self, values: Floats) -> Limits:
        """Return the tolerances of the designs [design, variable]: absolute ones depend on the values."""
        named = dict(zip(self.keys, self.inputs(values).T, strict=True))
        table = np.empty((2, len(self.deviation_keys), len(values)))
        for n, deviation in enumerate(self.variation.deviations):
            is_relative = all(tolerance.relative for tolerance in deviation.tolerances if tolerance)
            nominal = 1.0 if is_relative else evaluate(deviation.nominal, named)
            table[0, n], table[1, n] = deviation.limits(np.asarray(nominal), evaluate(deviation.row, named))
        return table[0].T, table[1].T

    def sample_inputs(self, values: Floats, deviates: Floats, limits: Limits | None = None) -> Floats:
        """Build each design with each row of deviates, and return the inputs [design · sample, input]."""
        low, high = limits or self.limits(values)
        table = np.empty((len(self.keys), len(values), len(deviates)))
        table[:] = self.inputs(values).T[:, :, None]
        table[self.deviation_columns] = self.variation.factors(deviates, low, high)
        return table.reshape(len(table), -1).T

    def nominal_circuit(self) -> Circuit:
        """Return the design as given, with its ports, losses and models, and a number for every input."""
        # A spread of a linear circuit's DC value is no input, and is 1 all the same.
        inputs = {deviation.key: 1.0 for deviation in self.parametric.deviations} | self.nominal_inputs()
        parameters = {key: Parameter(key, Number(value)) for key, value in inputs.items()}
        return replace(self.parametric.circuit, parameters=parameters).inlined(lambda node: node)

    @cached_property
    def constraints(self) -> list[Expr]:
        """Each of the mask's constraints as its relative slack, an expression over the variables."""
        start = dict(zip(self.variable_keys, self.start, strict=True))
        found = []
        for constraint in self.spec.constraints:
            values = {key: self.whole_value(key) for key in names(constraint.smaller, constraint.larger)}
            smaller, larger = (substitute(side, values) for side in (constraint.smaller, constraint.larger))
            fixed = [abs(side.value) for side in (smaller, larger) if isinstance(side, Number) and side.value]
            scale = max(fixed or [abs(evaluate(side, start)) for side in (smaller, larger)])
            found.append((larger - smaller) / (scale if 0 < scale < np.inf else 1.0))
        return found

    def whole_value(self, key: str) -> Expr:
        """Return a part's nominal value, with that of its second part if it is a pair."""
        parts, value = self.circuit.by_name, self.parametric.nominal_of(key)
        if key not in parts or key + SUFFIX not in parts:
            return value
        return combined(parts[key], parts[key + SUFFIX], value, self.parametric.nominal_of(key + SUFFIX))

    def constraint_slack(self, values: Floats) -> Floats:
        """Return the share by which each design meets each constraint, as [design, constraint]."""
        named: Mapping[str, Any] = dict(zip(self.variable_keys, values.T, strict=True))
        table = np.empty((len(self.constraints), len(values)))
        for row, expr in zip(table, self.constraints, strict=True):
            row[:] = np.nan_to_num(evaluate(expr, named), nan=-1.0, posinf=1e6, neginf=-1e6)
        return table.T


def design_space_of(circuit: Circuit, spec: Spec) -> DesignSpace:
    """Return the values that the mask lets move, continuously, without solving the circuit."""
    circuit = as_judged(ensure_assembled(circuit, spec), spec)
    matched = _matched_rules(circuit, spec, terminated(circuit, spec.ports))
    return find_design_space(circuit, States(circuit, spec).with_held_values(matched), continuous=True)


def _matched_rules(circuit: Circuit, spec: Spec, with_ports: Circuit) -> dict[str, MatchedRule]:
    return with_pair_rules(circuit, match_rules(circuit, spec, termination_keys(with_ports.ports)))


def _with_own_factors(rules: Mapping[str, PartRule], varied: Collection[str]) -> dict[str, PartRule]:
    """Give a tolerance to the varied values alone, and drop whatever ties one deviation to another."""
    changed = dict.fromkeys(varied, PartRule("", tolerance=_ANY_TOLERANCE))
    for key, rule in rules.items():
        stock = rule.stock and tuple(replace(row, tolerance=None) for row in rule.stock)
        rule = replace(rule, stock=stock, distribution=None, lot=None, tuned=None)
        changed[key] = replace(rule, tolerance=_ANY_TOLERANCE if key in varied else None)
    return changed
