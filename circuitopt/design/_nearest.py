"""Among designs whose yields cannot be told apart, the one nearest to the design as given.

A design is nearer if it changes fewer parts, or as many by clearly less. Designs are compared on the same
built units, so that only the units on which they disagree count, and a small loss of yield shows.
"""

import math
from collections.abc import Iterator

import numpy as np

from circuitopt._util._arrays import Flags, Floats
from circuitopt.design._result_builder import ResultBuilder
from circuitopt.design.centering._parameterization import Parameterization
from circuitopt.design.centering._sampled import Sampled
from circuitopt.design.minimizing._changes import Changes
from circuitopt.design.minimizing._cost import SAME
from circuitopt.margins._check import CheckResult, model_of
from circuitopt.optimizers._core._problem import in_batches
from circuitopt.runtime._run_control import RunControl
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler, Stream, random_stream
from circuitopt.variation._yield import DEFAULT_SAMPLES

_ROUNDS = ((32, 200), (256, 32), (2048, 6))  # units, and the designs that get them at full effort
_OWN_BLOCK = 2**31 + 1  # of the search's random numbers, apart from those of any run
_CLEARLY_LESS = 0.75  # of the distance, for a design with as many changes to count as nearer
_MOST_OF_THE_MARGIN = 0.8  # which such a design must keep
_MOST_STEPS = 8  # each to a nearer design
_MOST_CONFIRMED = 3  # designs that are compared on fresh units
_FRESH_BLOCKS = 16  # of units, at full effort
_STANDARD_ERRORS = 2.0  # by which a yield must be lower to be told apart
_MOST_LOST = 1.5e-3  # of the yield, even where the count cannot tell


class NearestEqual:
    """The search for a design that yields as much as `best` and is nearer to the one given."""

    def __init__(self, builder: ResultBuilder, best: CheckResult, control: RunControl) -> None:
        self._builder, self._best, self._seed, self._control = builder, best, builder.seed, control
        self._changes = Changes(builder.model, builder.model.circuit)
        self._best_passes: list[Flags] = []  # by block of fresh units
        self._blocks = _FRESH_BLOCKS

    def is_as_good(self, design: CheckResult, is_given: bool = False) -> bool:
        """Tell whether a design meets the mask, and fresh units show no loss of yield against the best.

        The design as given spares every change, so it may also lose what two reported yields would not show.
        Any other must be sure to lose next to nothing, which a count with much noise cannot tell.
        """
        if not design.meets_spec:
            return False
        best, own = (MonteCarloSampler(model_of(d), self._seed, Stream.CHOICE) for d in (self._best, design))
        lost = gained = failed = 0
        for block in range(self._blocks):
            if block == len(self._best_passes):
                self._best_passes.append(self._passes(best, block))
            theirs, ours, units = self._best_passes[block], self._passes(own, block), (block + 1) * BLOCK
            lost += int(np.count_nonzero(theirs & ~ours))
            gained += int(np.count_nonzero(ours & ~theirs))
            failed += int(np.count_nonzero(~theirs) + np.count_nonzero(~ours))
            loss, error = (lost - gained) / units, math.sqrt(lost + gained) / units
            unseen = math.sqrt(failed / units / DEFAULT_SAMPLES) if is_given else 0.0
            allowed = min(_STANDARD_ERRORS * max(error, unseen), _MOST_LOST)
            if loss > allowed + _STANDARD_ERRORS * error:
                return False
        return loss <= allowed and (is_given or loss + _STANDARD_ERRORS * error <= _MOST_LOST)

    def _passes(self, sampler: MonteCarloSampler, block: int) -> Flags:
        """Flag the passing units of a block that comes after those on which the best design was chosen."""
        self._control.allow(0)
        with self._control.stoppable():
            return np.asarray(~sampler.missed(sampler.deviates(2 * _FRESH_BLOCKS + block, BLOCK)).any(axis=0))

    def find(self, point: Floats, leaders: Floats) -> CheckResult | None:
        """Return a nearer design that is as good, if there is one. `point` is the best design's.

        The search's other `leaders` are tried, the design as given with one change, and taking changes back.
        """
        steps = list(self._steps(point, leaders))
        for nearer in steps[::-1][:_MOST_CONFIRMED]:
            design = self._builder.verified(nearer)
            if self.is_as_good(design):
                return design
        return None

    def _steps(self, point: Floats, leaders: Floats) -> Iterator[Floats]:
        """Yield ever nearer designs that seem as good as `point`, on the units of a short race."""
        trials = self._nearer(point, np.vstack([leaders, self._single_changes(), self._taken_back(point)]))
        if not len(trials):
            return
        plan, random = (
            Parameterization(self._builder.model),
            random_stream(self._seed, Stream.SEARCH, _OWN_BLOCK),
        )
        with self._control.stoppable():
            margins = plan.least_margins(point)
        effort = max(margins.effort, 0.25)
        self._blocks = round(_FRESH_BLOCKS * max(effort, 0.5))
        rounds = [(Sampled(plan, margins, plan.deviates(random, units)), most) for units, most in _ROUNDS]
        best: dict[int, Flags] = {}  # by round

        def passes(units: Sampled, points: Floats) -> Flags:
            self._control.allow(0)
            with self._control.stoppable():
                return np.asarray(units.scaled(points)[0].min(axis=0) >= 0)

        for _ in range(_MOST_STEPS):
            for number, (units, most) in enumerate(rounds):
                trials = trials[: math.ceil(most * effort)]
                if not len(trials):
                    return
                if number not in best:
                    best[number] = passes(units, point[None])
                own = passes(units, trials)
                lost, gained = (best[number] & ~own).sum(axis=1), (own & ~best[number]).sum(axis=1)
                behind = (lost - gained) / np.sqrt(np.maximum(lost + gained, 1))
                # The nearest stay first, but those that trail make way for those that do not.
                order = np.argsort(np.maximum(behind, 1), kind="stable")
                trials = trials[order[behind[order] < _STANDARD_ERRORS]]
            if not len(trials):
                return
            yield trials[0]
            trials = self._nearer(trials[0], self._taken_back(trials[0]))

    def _nearer(self, point: Floats, trials: Floats) -> Floats:
        """Return those trials that are on offer, meet the mask and are nearer than `point`, nearest first."""
        problem, most = self._builder.problem, self._changes(point[None])[0]
        is_legal = (abs(problem.snap(trials) - trials) < SAME).all(axis=1)
        trials = np.unique(problem.snap(trials[is_legal]), axis=0)
        designs = np.vstack([point, trials[self._changes(trials) <= most]])
        changes, distances = self._changes(designs), abs(designs - self._changes.given_point).sum(axis=1)
        with self._control.stoppable():
            margins = -in_batches(problem.objective, designs)
        # A part that is changed anyway should not go to the edge of what passes, just to be nearer.
        widest = {count: margins[changes == count].max() for count in np.unique(changes)}
        has_room = margins >= _MOST_OF_THE_MARGIN * np.array([widest[count] for count in changes])
        is_closer = (distances < _CLEARLY_LESS * distances[0]) & (margins >= _MOST_OF_THE_MARGIN * margins[0])
        order = np.lexsort((distances, ~has_room, changes))
        is_wanted = (margins >= 0) & ((changes < most) | is_closer)
        return np.asarray(designs[order[is_wanted[order]]])

    def _single_changes(self) -> Floats:
        """Return the design as given with each other standard value of each variable."""
        given, found = self._changes.given_point, []
        for n, lattice in enumerate(self._builder.problem.lattices):
            values = np.empty(0) if lattice is None else lattice
            found.append(np.where(np.arange(len(given)) == n, values[:, None], given))
        return np.vstack(found)

    def _taken_back(self, point: Floats) -> Floats:
        """Return the design at `point` with one or two of its changes taken back, in every way."""
        one = np.eye(len(point), dtype=bool)[self._changes.moved(point)]
        first, second = np.triu_indices(len(one))
        return np.asarray(np.where(one[first] | one[second], self._changes.given_point, point))
