"""A tabu search on the lattices, by moves of several variables that make up for one another.

A few *walkers* move side by side. In each step, the guide's cost is linearized at every walker, and
`best_neighbours` tries thousands of lattice points on that model. The best few dozen are evaluated, and the
walker goes to the best of those at which none has been, even if that is worse. One that has stopped gaining
is put elsewhere. Variables that have no lattice follow the others by least squares.

The cost only stands in for the score. So a round of steps ends with scoring the best points met, and then the
neighbours of the *leaders*, the points with the best scores, for as long as that gives a new first.
"""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from circuitopt._util._arrays import Floats, Ints, nearest
from circuitopt.optimizers._discrete._guide import Guide, LinearModel

_WALKERS, _COSTLY_WALKERS = 8, 2
_TRIED, _COSTLY_TRIED = 32, 8  # points evaluated in each step of a walker
_KEPT = 4  # of those, for the score and for later visits
_STEPS, _COSTLY_STEPS = 10, 4  # in a round
_EXPANSIONS = 20  # points from which all moves are tried on the linear model
_FEWEST_ROWS, _ROWS_PER_VARIABLE = 128, 8  # of the linear model, which keeps those nearest to counting
_PATIENCE = 6  # steps without gain after which a walker is put elsewhere, or one for each four variables
_CLIMBS = 4  # the most times in a round that the leaders' own neighbours are scored
_AROUND = 32  # neighbours that are scored each time
_AFRESH = 0.25  # the chance that it is put at a start, and not at the best point still to be visited
_LEAST_DISTRUST, _MOST_DISTRUST = 0.03, 0.6  # the second-order term that a model assumes, over its slopes
_SETBACK = 0.1  # the relative rise of a walker's cost after which it distrusts its model more
_WARIER, _BOLDER, _MOST_WARY = (
    2.0,
    0.7,
    8.0,
)  # factors on the distrust: after a setback, otherwise, and in all
_SCORED, _LEADERS = 200, 24  # the most new points scored in a round, and the points kept for the next
_LENGTHS = np.array([0, 0.1, 0.3, 1, 2, 3])  # of a Gauss-Newton step, that are tried
_TINY = 1e-30


def walk(
    guide: Guide, starts: Floats, score: Callable[[Floats], Floats], random: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield after each round the legal points with the lowest `score` so far, and those scores.

    `starts` are the most promising first, and need not be on the lattices. `score` is given the
    new points in the order of their cost. The search ends if a round finds none.
    """
    walkers = _Walkers(guide, starts, random)

    def ranked(found: Floats, leaders: Floats) -> tuple[Floats, Floats]:
        points = np.vstack([found, leaders])
        scores = score(points)
        order = np.argsort(scores, kind="stable")
        order = order[np.sort(np.unique(walkers.keys(points[order]), return_index=True)[1])][:_LEADERS]
        return points[order], scores[order]

    leaders = starts[:0]
    while len(found := walkers.round(leaders)):
        leaders, scores = ranked(found, leaders)
        for _ in range(0 if guide.problem.function.costly else _CLIMBS):
            before = scores[0]
            leaders, scores = ranked(walkers.around(leaders), leaders)
            if scores[0] >= before:
                break
        yield leaders, scores


class _Walkers:
    """The walkers, and the points that they have met. A point's *key* stands for its lattice values."""

    def __init__(self, guide: Guide, starts: Floats, random: np.random.Generator) -> None:
        problem = guide.problem
        self._guide, self._starts, self._random = guide, starts, random
        costly = problem.function.costly
        count, self._tried, self._steps = (
            (_COSTLY_WALKERS, _COSTLY_TRIED, _COSTLY_STEPS) if costly else (_WALKERS, _TRIED, _STEPS)
        )
        lattices = {n: lattice for n, lattice in enumerate(problem.lattices) if lattice is not None}
        self._lattices, self._discrete = list(lattices.values()), np.array(list(lattices), np.intp)
        self._continuous = np.flatnonzero(problem.continuous)
        self._counts = np.array([len(lattice) for lattice in self._lattices], np.int64)
        longest = self._counts.max()
        self._values = np.array([np.pad(each, (0, longest - len(each)), "edge") for each in self._lattices])
        self._tags = random.integers(1, 2**62, len(lattices), np.int64)
        # The distance over which slopes change: a factor of e in a part's value, or a share of a range.
        widths = np.maximum(problem.upper - problem.lower, _TINY)
        self._lengths = (widths / 4 if costly else np.ones(problem.size))[self._discrete]
        self._rows = max(_FEWEST_ROWS, _ROWS_PER_VARIABLE * problem.size)
        self._patience = max(_PATIENCE, problem.size // 4)
        self._points = starts[np.arange(count) % len(starts)]
        self._waiting = list(starts[count:])
        self._bests, self._idle = np.full(count, np.inf), np.zeros(count, int)
        self._wariness = np.ones(count)  # each walker's factor on the distrust of its model
        self._met: dict[int, float] = {}  # the cost of each point
        self._visited: set[int] = set()
        self._climbed: set[int] = set()  # those that were scored as a leader's neighbours
        self._to_visit: list[tuple[float, int, Floats]] = []  # a heap
        self._new: dict[int, tuple[float, Floats]] = {}  # those met in this round

    def keys(self, points: Floats) -> Ints:
        """Return a number for each point, which differs wherever their nearest lattice values do."""
        return np.asarray(self._indices(points) @ self._tags)

    def _indices(self, points: Floats) -> Ints:
        columns = zip(self._lattices, points.T[self._discrete], strict=True)
        return np.stack([nearest(lattice, x) for lattice, x in columns], axis=1).astype(np.int64)

    def round(self, leaders: Floats) -> Floats:
        """Take some steps, and return the best new points. A quarter of the walkers start at `leaders`."""
        if len(leaders):
            for walker in np.argsort(-self._bests, kind="stable")[: max(1, len(self._points) // 4)]:
                self._place(walker, self._favouring_the_first(leaders))
        self._new = {}
        for _ in range(self._steps):
            self._step()
        ranked = sorted(self._new.values(), key=lambda entry: entry[0])[:_SCORED]
        return np.array([point for _, point in ranked])

    def around(self, leaders: Floats) -> Floats:
        """Return neighbours of the first few `leaders`, in the order of their cost relative to their own."""
        points = np.array([leaders[0], *(self._favouring_the_first(leaders[:4]) for _ in self._points[1:])])
        model = self._guide.linearize(points)
        found, neighbours = self._neighbours(model, self._indices(points))
        changes = self._guide.costs(model, neighbours) - model.costs[:, None]
        keys, neighbours = (found @ self._tags).ravel().tolist(), neighbours.reshape(-1, points.shape[1])
        order = np.argsort(changes.ravel(), kind="stable").tolist()
        fresh = list({keys[n]: n for n in order if keys[n] not in self._climbed}.values())[:_AROUND]
        self._climbed.update(keys[n] for n in fresh)
        return np.asarray(neighbours[fresh])

    def _step(self) -> None:
        """Move every walker once."""
        model = self._guide.linearize(self._points)
        for _ in range(2 if len(self._continuous) else 0):
            self._points = self._refitted(model)
            model = self._guide.linearize(self._points)
        indices, variables = self._indices(self._points), np.arange(len(self._discrete))
        is_legal = (self._values[variables, indices] == self._points[:, self._discrete]).all(axis=1)
        here = np.where(is_legal, model.costs, np.inf)
        keys = (indices @ self._tags).tolist()
        for walker in np.flatnonzero(is_legal).tolist():
            self._meet(keys[walker], here[walker], self._points[walker])
            self._visited.add(keys[walker])
        self._idle = np.where(here + 1e-3 * abs(model.costs) < self._bests, 0, self._idle + 1)
        self._bests = np.minimum(self._bests, here)
        found, neighbours = self._neighbours(model, indices)
        costs, keys = self._guide.costs(model, neighbours), (found @ self._tags).tolist()
        for walker, order in enumerate(np.argsort(costs, axis=1, kind="stable").tolist()):
            fresh = [n for n in order if keys[walker][n] not in self._visited][:_KEPT]
            for n in fresh:
                if keys[walker][n] not in self._met:
                    self._meet(keys[walker][n], costs[walker, n], neighbours[walker, n])
            if fresh and self._idle[walker] < self._patience:
                self._adapt(walker, here[walker], costs[walker, fresh[0]])
                self._points[walker] = neighbours[walker, fresh[0]]
                self._visited.add(keys[walker][fresh[0]])
            else:
                self._place(walker, self._elsewhere())

    def _adapt(self, walker: int, before: float, after: float) -> None:
        """Make a walker's moves shorter if its cost has risen notably, and else longer, as a trust region."""
        factor = _WARIER if after > before + _SETBACK * abs(before) else _BOLDER
        self._wariness[walker] = min(max(self._wariness[walker] * factor, 1.0), _MOST_WARY)

    def _meet(self, key: int, cost: float, point: Floats) -> None:
        """Note a legal point, unless the same lattice values have been met at no higher a cost."""
        is_known = key in self._met
        if not is_known:
            heapq.heappush(self._to_visit, (cost, key, point.copy()))
        if not is_known or key in self._new or (len(self._continuous) and cost < self._met[key]):
            self._met[key], self._new[key] = cost, (cost, point.copy())

    def _place(self, walker: int, point: Floats) -> None:
        self._points[walker], self._bests[walker], self._idle[walker] = point, np.inf, 0

    def _elsewhere(self) -> Floats:
        """Choose where a walker starts again: at a start, or at the best point that none has visited."""
        if self._waiting:
            return np.asarray(self._waiting.pop(0))
        if self._random.random() >= _AFRESH:
            while self._to_visit:
                _, key, point = heapq.heappop(self._to_visit)
                if key not in self._visited:
                    self._visited.add(key)
                    return point
        return self._favouring_the_first(self._starts)

    def _favouring_the_first(self, points: Floats) -> Floats:
        return np.asarray(points[int(len(points) * self._random.random() ** 2)])

    def _refitted(self, model: LinearModel) -> Floats:
        """Return the walkers after a Gauss-Newton step, with a line search, in the continuous variables."""
        problem, free = self._guide.problem, self._continuous
        shortfalls, slopes = np.maximum(model.shortfalls, 0), model.slopes[:, :, free]
        weights = np.sign(shortfalls) if self._guide.squared else shortfalls**2
        descent = -np.einsum("pr,prn->pn", weights * shortfalls, slopes)
        x = self._points[:, free]
        blocked = np.where(descent < 0, x <= problem.lower[free], x >= problem.upper[free])
        slopes = slopes * ~blocked[:, None]
        hessian = (slopes.swapaxes(1, 2) * weights[:, None]) @ slopes
        step = self._solve(hessian, (descent * ~blocked)[:, :, None])[:, :, 0]
        tried = np.repeat(self._points[:, None], len(_LENGTHS), axis=1)
        tried[:, :, free] += _LENGTHS[:, None] * step[:, None]
        tried = np.clip(tried, problem.lower, problem.upper)
        return np.asarray(tried[np.arange(len(tried)), self._guide.costs(model, tried).argmin(axis=1)])

    def _solve(self, hessian: Floats, right: Floats) -> Floats:
        """Solve with the continuous variables' Hessian, damped a little in proportion to their ranges."""
        problem = self._guide.problem
        squares = (problem.upper - problem.lower)[self._continuous] ** 2
        mean = (np.einsum("pnn->pn", hessian) * squares).mean(axis=1)
        return np.linalg.solve(hessian + (1e-4 * mean + _TINY)[:, None, None] * np.diag(1 / squares), right)

    def _neighbours(self, model: LinearModel, indices: Ints) -> tuple[Ints, Floats]:
        """Find each walker's best neighbours on its model: their indices on the lattices, and the points."""
        from circuitopt.optimizers._discrete._neighbours import best_neighbours

        problem, discrete, free = self._guide.problem, self._discrete, self._continuous
        walkers, variables = np.arange(len(indices))[:, None], np.arange(len(discrete))
        below, above = np.maximum(indices - 2, 0), np.minimum(indices + 2, self._counts - 1)
        spans = self._values[variables, above] - self._values[variables, below]
        steps = spans / np.maximum(above - below, 1)  # of each lattice, where the walker is
        moves = np.tile(0.02 * (problem.upper - problem.lower), (len(indices), 1))
        moves[:, discrete] = steps
        reach = np.sqrt(np.einsum("prn,prn,pn->pr", model.slopes, model.slopes, moves**2)) + _TINY
        rows = np.argsort((0.5 - model.shortfalls) / reach, axis=1, kind="stable")[:, : self._rows]
        shortfalls, slopes = model.shortfalls[walkers, rows], np.clip(model.slopes[walkers, rows], -1e9, 1e9)

        # The Hessian of the norm, in which margins that a step might bring into play count a little too.
        nearness = np.where(rows < model.levels.shape[1], np.maximum(2 - shortfalls, 1) ** -4.0, 0.0) + _TINY
        weights = 1.5 * nearness / (nearness**2).sum(axis=1, keepdims=True) ** 0.75
        hessian = (slopes.swapaxes(1, 2) * weights[:, None]) @ slopes
        sensitivities = np.sqrt(np.einsum("pnn->pn", hessian) / weights.sum(axis=1, keepdims=True))[
            :, discrete
        ]
        grams, followers = hessian[:, discrete[:, None], discrete], np.zeros((len(indices), 0, len(discrete)))
        if len(free):
            coupling = hessian[:, free[:, None], discrete]
            followers = -self._solve(hessian[:, free[:, None], free], coupling)
            grams = grams + coupling.swapaxes(1, 2) @ followers
        slopes = slopes[:, :, discrete] + slopes[:, :, free] @ followers

        # What the model leaves out grows as the square of a move. Each walker guesses how fast.
        distrust = (
            np.exp(self._random.uniform(np.log(_LEAST_DISTRUST), np.log(_MOST_DISTRUST), (len(indices), 1)))
            * self._wariness[:, None]
        )
        sensitivities = sensitivities * self._lengths
        sensitivities += 0.02 * sensitivities.mean(axis=1, keepdims=True) + 1e-9
        penalties = distrust * sensitivities / self._lengths**2
        grams[:, variables, variables] += penalties
        grams *= steps[:, :, None] * steps[:, None]
        grams[:, variables, variables] += _TINY  # for a lattice of one value

        origins = model.origins[:, discrete]
        found = np.empty((len(indices), self._tried, len(discrete)), np.int64)
        single = (shortfalls, slopes.swapaxes(1, 2), model.floors[walkers, rows])
        best_neighbours(
            *(self._values, self._counts, self._tags, np.ascontiguousarray(origins), indices),
            *(np.ascontiguousarray(array, np.float32) for array in single),
            *(np.ascontiguousarray(array) for array in (penalties, grams)),
            *(self._guide.squared, _EXPANSIONS, found, np.empty(found.shape[:2])),
        )
        points = np.repeat(model.origins[:, None], self._tried, axis=1)
        points[:, :, discrete] = self._values[variables, found]
        points[:, :, free] += (points[:, :, discrete] - origins[:, None]) @ followers.swapaxes(1, 2)
        return found, np.clip(points, problem.lower, problem.upper)
