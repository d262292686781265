"""A maze router that lays a wire, and the parts along it, in one search.

It is the A* search over a `Canvas`. Beside a step of wire, a move may put down the next part, wherever that
and its caption have room. So a feedback resistor finds its own place, and needs no template.
"""

import heapq
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from circuitopt.schematics.layout._canvas import SPAN, Canvas, Points, footprint
from circuitopt.schematics.layout._parts import DrawnPart
from circuitopt.schematics.layout._pieces import DOWN, LEFT, RIGHT, UP

# The costs, in steps of wire, of a corner, a crossing, a part that lies askew and a step on the wrong side.
_CORNER, CROSSING, _ASKEW, _WRONG_SIDE = 2.0, 14.0, 5.0, 0.3
_TEE = 1.2  # for meeting a wire side-on, so that the risers of nested loops line up
_OFF_CENTRE = 0.02  # for each step between a part and the middle of its route, which only breaks ties
_MOST_STATES = 12_000


@dataclass(frozen=True)
class Route:
    """What is to be laid: `parts` in series, with `nodes` before, between and after them.

    It leads from one of `starts` to one of `goals`. If there are none, it ends in the symbol of a supply that
    points `towards` the top or the bottom, or else anywhere with room for a name. `side` is the side of
    its start, up or down, that it should keep to.
    """

    nodes: Sequence[str]
    parts: Sequence[DrawnPart]
    starts: Collection[complex]
    goals: Collection[complex] = ()
    towards: complex = 0j
    side: complex = 0j


class _Tip(NamedTuple):
    """The end of a route so far. `taken` has the points that it used up to its last part."""

    point: complex
    direction: complex
    laid: int  # the number of parts
    before: "_Tip | None" = None
    taken: Points = frozenset()

    def trail(self) -> list["_Tip"]:
        tips = [self]
        while tips[-1].before:
            tips.append(tips[-1].before)
        return tips[::-1]

    @property
    def is_at_pin(self) -> bool:
        return self.before is not None and self.before.laid < self.laid


def lay(canvas: Canvas, route: Route) -> tuple[float, complex] | None:
    """Draw a route the cheapest way. Return its cost and its end, or None if no way is found."""
    found = _RouteSearch(canvas, route).run()
    if found is None:
        return None
    cost, last = found
    wire: list[complex] = []
    for tip in last.trail():
        if tip.is_at_pin:
            node = route.nodes[tip.laid - 1]
            canvas.add_wire(node, wire)
            canvas.add_part(route.parts[tip.laid - 1], node, wire[-1], tip.direction)
            wire = []
        wire.append(tip.point)
    canvas.add_wire(route.nodes[-1], wire)
    if route.towards:
        canvas.add_supply(route.nodes[-1], last.point, route.towards)
    return cost, last.point


class _RouteSearch:
    """The search for one route."""

    def __init__(self, canvas: Canvas, route: Route) -> None:
        self._canvas, self._route = canvas, route
        self._starts = sorted(route.starts, key=lambda point: (point.real, point.imag))
        xs, ys = [p.real for p in route.goals], [p.imag for p in route.goals]
        self._goal_box = (min(xs), max(xs), min(ys), max(ys)) if route.goals else None
        nearest = min(self._starts, key=self._distance)
        self._level = nearest.imag
        self._middle = (nearest.real + min(xs, key=lambda x: abs(x - nearest.real), default=nearest.real)) / 2

    def run(self) -> tuple[float, _Tip] | None:
        order = count()
        queue = [(0.0, next(order), 0.0, _Tip(point, 0j, 0)) for point in self._starts]
        seen: set[tuple[complex, complex, int, bool]] = set()
        while queue and len(seen) < _MOST_STATES:
            _, _, cost, tip = heapq.heappop(queue)
            if (state := (*tip[:3], tip.is_at_pin)) in seen:
                continue
            seen.add(state)
            if self._has_arrived(tip):
                return cost, tip
            for price, moved in self._moves(tip):
                ahead = max(self._distance(moved.point), SPAN * (len(self._route.parts) - moved.laid))
                heapq.heappush(queue, (cost + price + ahead, next(order), cost + price, moved))
        return None

    def _distance(self, point: complex) -> float:
        """Return a lower bound on the steps from a point to the goals."""
        if self._goal_box is None:
            return 0.0
        left, right, bottom, top = self._goal_box
        return max(left - point.real, point.real - right, 0) + max(bottom - point.imag, point.imag - top, 0)

    def _has_arrived(self, tip: _Tip) -> bool:
        route = self._route
        if tip.laid < len(route.parts) or not tip.before:
            return False
        if route.goals:
            return tip.point in route.goals
        is_headed_right = tip.direction == route.towards if route.towards else not tip.direction.imag
        if not is_headed_right or tip.point in self._canvas.links:
            return False
        node, side = route.nodes[-1], route.towards or UP
        room = {tip.point + point for point in self._canvas.name_room(node, side)}
        own = tip.taken.union(each.point for each in tip.trail())
        return self._canvas.has_room_for_name(node, tip.point, side) and own.isdisjoint(room)

    def _moves(self, tip: _Tip) -> Iterator[tuple[float, _Tip]]:
        """Yield each way to go on, with its cost."""
        canvas, route = self._canvas, self._route
        is_crossing = tip.before is not None and tip.point in canvas.links
        is_complete = tip.laid == len(route.parts)
        for direction in (tip.direction,) if is_crossing else (RIGHT, UP, DOWN, LEFT):
            point = tip.point + direction
            if direction == -tip.direction or point in canvas.blocked or point in tip.taken:
                continue
            price = _CORNER if tip.direction and direction != tip.direction else 0.0
            if (point.imag - self._level) * route.side.imag < 0:
                price += _WRONG_SIDE
            if tip.before is None and route.goals and -direction not in canvas.links[tip.point]:
                price += _TEE
            if is_complete and point in route.goals and direction not in canvas.links[point]:
                price += _TEE
            step = _Tip(point, direction, tip.laid, tip, tip.taken)
            if point not in canvas.links or (is_complete and point in route.goals):
                yield price + 1, step
            elif canvas.can_cross(point, direction):
                yield price + CROSSING, step
            # A step of wire between two parts leaves room for a junction or a name.
            if not (is_complete or is_crossing or tip.is_at_pin) and (
                laid := self._with_part(tip, direction)
            ):
                yield price + self._part_cost(tip, direction), laid

    def _with_part(self, tip: _Tip, direction: complex) -> _Tip | None:
        """Return the route with its next part put down, or None if there is no room for that."""
        canvas, route = self._canvas, self._route
        end, shape = tip.point + SPAN * direction, footprint(route.parts[tip.laid], direction)
        arrives = tip.laid + 1 == len(route.parts) and end in route.goals
        if not (arrives or canvas.is_free([end])) or not canvas.is_free(shape, tip.point):
            return None
        own = tip.taken.union(each.point for each in tip.trail())
        points = {tip.point + point for point in shape}
        if end in own or not own.isdisjoint(points):
            return None
        return _Tip(end, direction, tip.laid + 1, tip, own | points)

    def _part_cost(self, tip: _Tip, direction: complex) -> float:
        """Price the next part. It should stand in line with a supply, and otherwise lie level."""
        route = self._route
        if route.towards and route.parts[-1].type.is_source and tip.laid + 1 < len(route.parts):
            is_askew = direction != LEFT  # a further input comes from the left
        elif route.towards:
            is_askew = direction != route.towards
        else:
            is_askew = bool(direction.imag)
        cost = SPAN + _OFF_CENTRE * abs((tip.point + SPAN / 2 * direction).real - self._middle)
        if is_askew:
            cost += 3 * _ASKEW if route.towards else _ASKEW
        return cost
