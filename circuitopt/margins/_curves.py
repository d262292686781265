"""The curves of a response plot: each measure of the mask, over a little more than the mask's span."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.ac._adaptive_grid import across_band
from circuitopt.circuit.expr._expr import Call
from circuitopt.circuit.expr._measure import Measure
from circuitopt.margins._frequency_grids import fixed_points
from circuitopt.model._model import Model
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements.figures._figure import Figure, in_decibels
from circuitopt.spec._spec import Spec

_POINTS, _POINTS_IN_BAND = 400, 100
_BEYOND = 0.1  # how far past the mask's ends the curves go
_LOOP_FIGURES = ("crossover", "phase_margin", "gain_margin")
_USUAL_LOOP_PHASE = -160.0  # degrees: a loop's phase is drawn within half a turn of this at its crossover


class TracedFigure(NamedTuple):
    """A figure in the measure of the mask's requirement `number`."""

    number: int
    figure: Figure


@dataclass(eq=False)
class PlottedMeasure:
    """A measure that a plot shows, with what the mask asks of it.

    `numbers` are those of the requirements that limit it over frequency, and `figures` are read from it.
    The limits hold only in `states`, if any are named. If it is the magnitude or the phase of a loop gain,
    `loop` is that signal.
    """

    label: str
    measure: Measure
    states: tuple[str, ...]
    numbers: list[int] = field(default_factory=list)
    figures: list[TracedFigure] = field(default_factory=list)
    loop: Measure | None = None

    @property
    def heading(self) -> str:
        """Words that name its states, such as "in low, high"; none if its limits hold in all."""
        return f"in {', '.join(self.states)}" if self.states else ""

    @property
    def is_loop_phase(self) -> bool:
        return self.loop is not None and self.measure.unit == "°"


@dataclass(frozen=True, eq=False)
class Trace:
    """A subject's curve in each of the `states` in which it is judged; in the state "" if the mask has none.

    `values` is [state, frequency], or [unit, state, frequency] for built units. A complex measure is given as
    its distance from the target.
    """

    subject: PlottedMeasure
    states: tuple[str, ...]
    freq_hz: Floats
    values: Floats


def plot_frequencies(model: Model) -> Floats:
    """Return frequencies that resolve every resonance and every band."""
    adaptive_grid, (low, high) = model.evaluator.adaptive_grid, model.span
    beyond = min(_BEYOND, 0.1 * (high - low) / high) if high > low else 1.0
    low, high = adaptive_grid.widened(low, high, beyond)
    grids = [across_band(low, high, np.linspace(0, 1, _POINTS))]
    if high:
        grids.append(adaptive_grid.points(nominal_in_states(model), low, high).ravel())
    for requirement in model.spec.requirements:
        grids += [fixed_points(requirement), np.array(requirement.at)] if requirement.has_frequencies else []
        if requirement.band:
            grids.append(across_band(*requirement.band, np.linspace(0, 1, _POINTS_IN_BAND)))
    return np.unique(np.concatenate(grids))


def nominal_in_states(model: Model) -> Floats:
    """Return the nominal design's inputs as [state, input], with one row if the mask has no states."""
    return model.conditions.in_each_state(model.evaluator.nominal)


def state_numbers(model: Model, number: int) -> list[int]:
    """Return the rows of `nominal_in_states` in which the requirement of this number holds."""
    return list(model.conditions.held_in[number]) if model.conditions.states else [0]


def subjects(spec: Spec) -> list[PlottedMeasure]:
    """List what a plot of the mask shows over frequency, in the order in which the mask first names it.

    Limits share a subject only if they hold in the same states, so that none is drawn across a curve to which
    it does not apply.
    """
    found: dict[tuple[str, frozenset[str]], PlottedMeasure] = {}

    def subject(label: str, measure: Measure, states: tuple[str, ...] = ()) -> PlottedMeasure:
        key = "".join(label.lower().split()), frozenset(states)
        return found.setdefault(key, PlottedMeasure(label, measure, states))

    for number, requirement in enumerate(spec.requirements):
        if not requirement.figures:
            subject(_label(requirement), requirement.measure, requirement.states).numbers.append(number)
        for figure in (each for each in requirement.figures if each.axis == "frequency"):
            curves = [subject(measure.text, measure) for measure in _curves_of(figure)]
            curves[-1 if figure.name == "phase_margin" else 0].figures.append(TracedFigure(number, figure))
            if figure.name in _LOOP_FIGURES:
                for each in curves:
                    each.loop = figure.subject
    return list(found.values())


def _label(requirement: Requirement) -> str:
    """Name the curve to which a requirement's limits apply."""
    label = requirement.measure.label
    return label if requirement.measure.is_real else f"|{label} - {requirement.name}|"


def _curves_of(figure: Figure) -> Iterator[Measure]:
    """Yield the measures that show a figure. A loop gain is shown as its magnitude and its phase."""
    if figure.name not in _LOOP_FIGURES:
        yield figure.curve
        return
    signal = figure.subject
    yield in_decibels(signal)
    yield Measure(f"phase({signal.text})", Call("phase", (signal.expr,)), True, "°", signal.origin)


def traces(model: Model, samples: Floats | None = None, freq_hz: Floats | None = None) -> tuple[Trace, ...]:
    """Compute the curves of the nominal design; or of built units, given their inputs in every condition.

    The frequencies are by default the `plot_frequencies`.
    """
    if freq_hz is None:
        freq_hz = plot_frequencies(model)
    many = samples is not None
    inputs = nominal_in_states(model) if samples is None else samples
    names = model.conditions.states or ("",)
    own = model.evaluator.evaluate(inputs, freq_hz, compiled=many).values

    def solved(measure: Measure) -> Floats:
        return model.figure_circuit.evaluator(measure).evaluate(inputs, freq_hz, compiled=many).values[0]

    found = []
    for subject in subjects(model.spec):
        if subject.numbers:
            values = model.spec.requirements[subject.numbers[0]].observed(own[subject.numbers[0]], freq_hz)
        else:
            values = solved(subject.measure)
        if subject.loop and subject.is_loop_phase and not subject.numbers:
            values = _about_crossover(values, solved(in_decibels(subject.loop)))
        if many:  # the rows are [unit, state, environment]
            by_state = values.reshape(-1, *model.conditions.by_state().shape, len(freq_hz))
            values = by_state.swapaxes(1, 2).reshape(-1, len(names), len(freq_hz))
        numbers = [*subject.numbers, *(each.number for each in subject.figures)]
        rows = sorted({row for n in numbers for row in state_numbers(model, n)}) or list(range(len(names)))
        found.append(Trace(subject, tuple(names[row] for row in rows), freq_hz, values[..., rows, :]))
    return tuple(found)


def _about_crossover(phase: Floats, decibels: Floats) -> Floats:
    """Shift each row of a loop's phase by whole turns, so that its margin shows as the height above -180°."""
    crossover = np.nan_to_num(abs(decibels), nan=np.inf).argmin(axis=1)
    there = np.take_along_axis(phase, crossover[:, None], axis=1)
    return np.asarray(phase - 360 * np.round(np.nan_to_num(there - _USUAL_LOOP_PHASE) / 360))
