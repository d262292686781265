"""The criterion of every figure: its value, or arithmetic over several, stays on one side of a limit."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._derivative import derivative
from circuitopt.circuit.expr._expr import ONE, evaluate, real_constant
from circuitopt.requirements._criterion import Criterion, Margin, SmoothMargins
from circuitopt.requirements._limit import one_sided_limits
from circuitopt.requirements._requirement import Requirement
from circuitopt.requirements._response import OneSidedLimit, Response
from circuitopt.requirements.figures._batch import FigureCircuit
from circuitopt.requirements.figures._figure import Figure, FigureMeasure, Located, total_shortfall

_ANYWHERE = np.zeros(1)  # a figure's limits are the same at every frequency


class _Judged(NamedTuple):
    """A figure's requirement for each row. Gradients are [wanted, row]."""

    margin: Floats
    gradient: Floats
    value: Floats  # NaN where a figure does not exist


class FigureCriterion(Criterion):
    """One lower or upper limit on a measure of figures. It needs a response's inputs, not its frequencies.

    Where a figure does not exist, the margin is negative and falls with the figure's shortfall, so that a
    search climbs towards designs that have the figure.
    """

    def __init__(self, requirement: Requirement, limit: OneSidedLimit, circuit: FigureCircuit) -> None:
        assert isinstance(requirement.measure, FigureMeasure)
        self._measure, self._band, self._scale = requirement.measure, requirement.band, requirement.scale
        self._limit, self._circuit = limit, circuit
        self._bound = float(limit.bound(_ANYWHERE)[0])
        self._partials = {key: derivative(self._measure.formula, {key: ONE}) for key in self._measure.figures}

    def locate(
        self, inputs: Floats, wanted: Sequence[str] = (), compiled: bool = False
    ) -> list[tuple[Figure, Located]]:
        """Return each figure of the measure, with what it is for the inputs [row, input]."""
        batch = self._circuit.batch(inputs, self._band, wanted, compiled)
        figures = self._measure.figures.values()
        with np.errstate(all="ignore"):
            return [(figure, batch.shared(figure, partial(figure.locate, batch))) for figure in figures]

    def _judge(self, response: Response, for_search: bool = False) -> _Judged:
        """Judge each row. A search is also led back from where a figure is held at an end of its band."""
        located = [found for _, found in self.locate(response.inputs, response.wanted, response.compiled)]
        return self._judge_located(located, for_search)

    def _judge_located(self, located: list[Located], for_search: bool = False) -> _Judged:
        values = {key: found.value for key, found in zip(self._partials, located, strict=True)}
        value, sign = evaluate(self._measure.formula, values), self._limit.sign
        with np.errstate(all="ignore"):
            rates = (evaluate(rate, values) for rate in self._partials.values())
            terms = [rate * found.gradient for rate, found in zip(rates, located, strict=True)]
            gradient: Floats = sign * np.sum(terms, axis=0)
            slack = sign * (value - self._bound)
            shortfall, slopes = total_shortfall(located)
            value = np.where(shortfall > 0, np.nan, value)
            for found in located:
                if for_search and found.overrun and (slack < 0).any():
                    distance, moves = found.overrun()
                    shortfall, slopes = shortfall + np.where(slack < 0, distance, 0), slopes + moves
            if (is_short := shortfall > 0).any():
                is_out = np.isfinite(slack) & (slack < 0)
                miss = np.where(is_out, -slack, 0)
                towards = np.where(is_out, gradient, 0) * (1 + shortfall) - (miss + self._scale) * slopes
                gradient = np.where(is_short, towards, gradient)
                slack = np.where(is_short, -miss - (miss + self._scale) * shortfall, slack)
        gradient = np.where(np.isfinite(gradient), gradient, 0)
        return _Judged(np.where(np.isnan(slack), -np.inf, slack), gradient, value)

    def margin(self, response: Response) -> Margin:
        margin = self._judge(response).margin
        return Margin(margin, margin, np.empty((len(margin), 0)))

    def true_margin(self, response: Response) -> Floats:
        """Leave out the margin that leads a search towards a figure which does not exist."""
        judged = self._judge(response)
        return np.where(np.isnan(judged.value), -np.inf, judged.margin)

    def verdict_margin(self, response: Response) -> Margin:
        """Locate the figure only in the rows whose bounds leave the verdict open."""
        (key, figure), *others = self._measure.figures.items()
        if others or not real_constant(self._partials[key]):  # bounds carry over only to a linear measure
            return self.margin(response)
        batch = self._circuit.batch(response.inputs, self._band, (), response.compiled)
        with np.errstate(all="ignore"):
            if (bounds := figure.bounds(batch)) is None:
                return self.margin(response)
            ends = evaluate(self._measure.formula, {key: np.array(bounds)})
            margin, other = self._limit.sign * (ends - self._bound)
            undecided = np.flatnonzero(~(margin * other > 0))
            if 2 * len(undecided) > len(margin):  # the whole batch shares its work with other requirements
                return self.margin(response)
            if len(undecided):
                margin[undecided] = self._judge_located([figure.locate(batch.of_rows(undecided))]).margin
        return Margin(margin, margin, np.empty((len(margin), 0)))

    def gradient(self, response: Response) -> Floats:
        return self._judge(response).gradient

    def describe(self, response: Response, margin: Margin, row: int) -> tuple[float, float]:
        """Return where the figure lies, and its value. Each is NaN if there is none."""
        value = float(self._judge(response).value[row])
        (_, found), *others = self.locate(response.inputs, response.wanted, response.compiled)
        if others or found.at_hz is None or np.isnan(value):
            return np.nan, value
        return float(found.at_hz[row]), value

    def remark(self, response: Response, row: int) -> str:
        """Say why a figure does not exist, if one does not."""
        for figure, found in self.locate(response.inputs, response.wanted, response.compiled):
            if found.is_missing(row):
                return f"there is no {figure.name}, because {found.reason(row)}"
        return f"{self._measure.text} is undefined" if np.isnan(self._judge(response).value[row]) else ""

    def for_search(self) -> "FigureCriterion":
        """Replace a figure that jumps, if the measure is that figure alone, perhaps scaled and shifted."""
        (key, figure), *others = self._measure.figures.items()
        if others or not (rate := real_constant(self._partials[key])):
            return self
        limit = (self._bound - evaluate(self._measure.formula, {key: 0.0})) / rate
        continuous = copy(self)
        continuous._measure = replace(self._measure, figures={key: figure.for_search(float(limit))})
        return continuous

    def smooth_margins(self, grid: Floats) -> SmoothMargins:
        """Return the margin itself, which lies at no frequency of the grid."""
        continuous = self.for_search()

        def fill(response: Response, weight: float, margins: Floats, gradients: Floats) -> None:
            judged = continuous._judge(response, for_search=True)
            margins[:, 0], gradients[:, :, 0] = weight * judged.margin, weight * judged.gradient

        offsets = self._limit.allowance(_ANYWHERE) if self._limit.allowance else np.zeros(1)
        return SmoothMargins(np.full(1, np.nan), offsets, fill)


def figure_criteria(requirement: Requirement, circuit: FigureCircuit) -> list[Criterion]:
    """Return a criterion for each limit of a requirement on figures."""
    return [FigureCriterion(requirement, limit, circuit) for limit in one_sided_limits(requirement)]
