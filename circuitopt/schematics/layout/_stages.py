"""Draw a row of amplifier stages.

The signal's path is laid first, in a line from left to right, with the parts that hang from it to ground or
to a supply. All other parts are then routed around it. The shortest loops go first, so that the longer ones
enclose them.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.schematics.layout._bridges import find_bridges
from circuitopt.schematics.layout._canvas import SPAN, Canvas, footprint, line
from circuitopt.schematics.layout._outlines import Outline, outline
from circuitopt.schematics.layout._parts import BASE, EMITTER, MINUS, PLUS, DrawnPart
from circuitopt.schematics.layout._pieces import DOWN, LEFT, RIGHT, UP, Piece, Pose
from circuitopt.schematics.layout._router import Route, lay
from circuitopt.schematics.layout._signal_path import Network, PathStep

_LONGEST_ROUTE = 4  # parts that one search lays
_LONGEST_SHUNT = 2  # parts in series that hang straight from the path
_LANES = (5 * UP, 7 * DOWN)  # from the path to the arms of a bridge; the lower one has its captions between
_FORK_GAP = 4  # steps before a part of the path that does not follow from the last


class StageRow(NamedTuple):
    """A stretch of the signal's path, with the other `parts` that belong to it."""

    steps: Sequence[PathStep]
    parts: Sequence[DrawnPart]


class Style(NamedTuple):
    """The choices for one attempt at a row: the `slack` in steps at each node, and which loops go first."""

    slack: int = 0
    feedback_first: bool = False


class NoRoom(Exception):
    """Something could not be drawn, as it was walled in."""


class RowDrawing:
    """One attempt to draw a row. `rails` has the direction, up or down, in which each supply lies."""

    def __init__(
        self, row: StageRow, rails: Mapping[str, complex], style: Style, *, for_editor: bool
    ) -> None:
        self._row, self._style, self._supplies = row, style, {**rails, GROUND: DOWN}
        self._canvas, self._network = Canvas(for_editor=for_editor), Network(row.parts)
        self._outputs = {step.end for step in row.steps if step.part.shape}
        self._path_nodes = {node for step in row.steps for node in step.part.nodes}
        self.columns: list[float] = []  # how wide the row is at the end of each step
        self.cost = 0.0
        self._lay_path()

    def finished(self, shared: Collection[str]) -> Piece:
        """Route what is off the path and name the nodes, the `shared` ones with tags, or raise `NoRoom`."""
        while routes := self._next_routes():
            route = min(routes, key=self._urgency)
            self._lay(route)
            for part in route.parts:
                self._network.remove(part)
        assert not any(self._network.steps.values()), "every part of a row hangs on its path"
        nodes = [node for node, islands in self._canvas.islands.items() if islands]
        for node in sorted(nodes, key=lambda node: node not in shared):
            if node not in self._supplies:
                self._name(node, is_tag=node in shared)
        return self._canvas.piece()

    def _lay(self, route: Route) -> complex:
        laid = lay(self._canvas, route)
        if laid is None:
            raise NoRoom
        self.cost += laid[0]
        return laid[1]

    def _lay_path(self) -> None:
        """Draw the signal's path."""
        canvas, point, last = self._canvas, 0j, None
        bridges = find_bridges(self._row.steps, self._row.parts, self._supplies)
        bypassed = {step: bridge for bridge in bridges for step in bridge.feed}
        for step in bypassed:
            self._network.add(step.part)
        for step in self._row.steps:
            bridge = bypassed.get(step)
            if last is None or last.end != step.start or step.start in self._supplies:
                edge = max((p.real + _FORK_GAP for p in (*canvas.blocked, *canvas.links)), default=0)
                point = self._hang(step.start, complex(edge, 0))
            if bridge:
                if step is bridge.feed[0]:
                    point = self._add_lanes(bridge.lanes, bridge.feed[-1].end, point)
            elif step.part.shape:
                point = self._hang(step.end, self._add_amplifier(step, last, point))
            else:
                point = self._advance(step.start, point, {*footprint(step.part, RIGHT), SPAN * RIGHT})
                point = self._hang(step.end, canvas.add_part(step.part, step.start, point, RIGHT))
            self.columns.append(max(p.real for p in (*canvas.blocked, point)))
            last = step
        if last and last.end not in self._supplies:
            room = canvas.name_room(last.end)
            self._advance(last.end, self._extend(last.end, point, max(1, *(p.real for p in room))), room)

    def _extend(self, node: str, point: complex, steps: float) -> complex:
        self._canvas.add_wire(node, line(point, point + steps))
        return point + steps

    def _advance(self, node: str, point: complex, needed: Collection[complex]) -> complex:
        """Lead a wire to the right, until the `needed` points around its end are free."""
        steps = 0
        while not self._canvas.is_free(needed, point + steps):
            steps += 1
        if not self._canvas.is_free(line(point, point + steps)[1:]):
            raise NoRoom
        return self._extend(node, point, steps)

    def _hang(self, node: str, point: complex) -> complex:
        """Draw a node of the path, with its parts to the supplies. Return where the path goes on."""
        if node in self._supplies:
            return point
        stops = {*self._supplies, *self._path_nodes}
        arms = [self._network.series_from(step, stops) for step in self._network.steps[node]]
        shunts = [arm for arm in arms if arm[-1].end in self._supplies and len(arm) <= _LONGEST_SHUNT]
        # A further input is left to the router, which brings it in from the left.
        shunts = [arm for arm in shunts if len(arm) == 1 or not arm[-1].part.type.is_source]
        shunts.sort(key=lambda arm: (not arm[0].part.type.is_source, self._supplies[arm[-1].end] == DOWN))
        onward = [arm for arm in arms if arm not in shunts]
        if node in self._outputs and onward:  # the feedback joins before the load
            point = self._extend(node, point, self._style.slack)
        for arm in shunts:
            point = self._add_shunt(arm, point)
        if shunts and node not in self._outputs and any(arm[-1].end not in self._outputs for arm in onward):
            point = self._advance(node, point, line(DOWN, SPAN * DOWN))  # a second path may branch off below
        is_crowded = onward or self._canvas.for_editor or len(node) > 2
        return self._extend(node, point, self._style.slack + (1 if is_crowded else 0))

    def _add_shunt(self, arm: Sequence[PathStep], point: complex) -> complex:
        """Hang parts in series from the path to a supply, and return the place that had room for them."""
        canvas, supply = self._canvas, arm[-1].end
        direction = self._supplies[supply]
        starts = [n * (SPAN + 1) * direction for n in range(len(arm))]
        end = starts[-1] + SPAN * direction
        needed = {*line(direction, end), *(end + each for each in canvas.name_room(supply, direction))}
        for start, step in zip(starts, arm, strict=True):
            needed.update(start + each for each in footprint(step.part, direction))
        point = tip = self._advance(arm[0].start, point, needed)
        for start, step in zip(starts, arm, strict=True):
            canvas.add_wire(step.start, line(tip, point + start))
            tip = canvas.add_part(step.part, step.start, point + start, direction)
            self._network.remove(step.part)
        canvas.add_supply(supply, tip, direction)
        return point

    def _add_lanes(self, lanes: Sequence[Sequence[PathStep]], minus: str, point: complex) -> complex:
        """Draw the arms of a bridge above and below the path. Return where its op-amp may begin."""
        canvas, fork = self._canvas, lanes[0][0].start
        point = self._advance(fork, point, {each for lane in _LANES for each in line(0j, lane)[1:]})
        taps = []
        for lane, offset in zip(lanes, _LANES, strict=True):
            tip = point + offset
            canvas.add_wire(fork, line(point, tip))
            for step in lane:
                tip = self._advance(step.start, self._extend(step.start, tip, 1), footprint(step.part, RIGHT))
                tip = canvas.add_part(step.part, step.start, tip, RIGHT)
                self._network.remove(step.part)
                if minus in self._network.paths(step.end, {each.end for lane in lanes for each in lane}):
                    taps.append(tip.real)
        first, last = min(taps, default=point.real + SPAN), max(taps, default=point.real + SPAN)
        return self._extend(minus, complex(first, point.imag), last - first + SPAN + 1)

    def _add_amplifier(self, step: PathStep, last: PathStep | None, point: complex) -> complex:
        """Draw an amplifier on the path, and return the point at which the signal leaves it."""
        canvas, part = self._canvas, step.part
        pose = self._pose(step, last)

        def at(centre: complex) -> Outline:
            return outline(part, pose._replace(centre=centre), swaps_supplies=canvas.for_editor)

        shape = at(0j)
        entry = shape.symbol.pins[step.entry] + shape.leads[step.entry]
        needed = {each - entry for each in self._room(shape, step)} - {0j}
        if step.start in self._supplies:
            point -= min(each.real for each in needed)
        else:
            point = self._advance(step.start, point, needed)
        shape = at(point - entry)
        canvas.add_symbol(shape.symbol, shape.caption, shape.points)
        pins = list(zip(part.nodes, shape.symbol.pins, shape.leads, strict=True))
        unfinished = []
        for node, pin, lead in pins:
            if node in self._supplies and lead.imag and (node != GROUND or lead == DOWN):
                canvas.add_supply(node, pin, lead)
                continue
            canvas.add_wire(node, [pin, pin + lead])
            if node in self._supplies:
                unfinished.append(Route([node], [], [pin + lead], towards=self._supplies[node]))
        for route in unfinished:
            self._lay(route)
        node, pin, lead = pins[step.exit]
        if pose.mirrored and not part.is_transistor and node not in self._supplies:
            edge = max(each.real for each in shape.points) + 1  # feedback from above must pass the caption
            return self._extend(node, pin + lead, max(edge - (pin + lead).real, 0))
        return pin + lead

    def _room(self, shape: Outline, step: PathStep) -> set[complex]:
        """Return the points that must be free for an amplifier at 0, with room to wire its pins."""
        room = set(shape.points)
        for number, (pin, lead) in enumerate(zip(shape.symbol.pins, shape.leads, strict=True)):
            room |= {pin, pin + lead}
            if number == step.entry and step.start not in self._supplies:
                continue
            if lead.imag and step.part.nodes[number] in self._supplies:
                room |= {pin + each for each in self._canvas.name_room(step.part.nodes[number], lead)}
            elif number != step.exit:
                away = lead if lead.imag else (UP if pin.imag > 0 else DOWN)
                room.update(line(pin + lead, pin + lead + SPAN * away))
        return room

    def _pose(self, step: PathStep, last: PathStep | None) -> Pose:
        """Choose how an amplifier lies."""
        part = step.part
        if not part.is_transistor:
            # The inverting input is on top, unless a divider to ground hangs from it.
            if part.shape == "gain" or step.entry == MINUS or part.nodes[MINUS] == part.output:
                return Pose(0j)
            stops = {*self._supplies, *self._outputs, part.nodes[PLUS]}
            reach = self._network.paths(part.nodes[MINUS], stops)
            return Pose(0j, mirrored=not self._supplies.keys().isdisjoint(reach))
        # The side of a p-type transistor that is towards a positive supply is its emitter.
        reach = self._network.paths(part.nodes[EMITTER], self._supplies)
        is_flipped = part.is_p_type and any(self._supplies.get(node) == UP for node in reach)
        if step.entry == BASE:
            return Pose(0j, mirrored=is_flipped)
        if last and last.part.is_transistor:
            if last.exit == EMITTER:  # the second of a long-tailed pair faces the first
                return Pose(0j, LEFT, not is_flipped)
            return Pose(0j, mirrored=is_flipped)  # a cascode
        return Pose(0j, UP, mirrored=True)  # a common-base stage lies level, with its base below

    def _next_routes(self) -> list[Route]:
        """List what could be laid next: wires between the islands of a node, and parts from what is drawn."""
        canvas, routes = self._canvas, []
        drawn = [node for node, islands in canvas.islands.items() if islands and node not in self._supplies]
        for node in drawn:
            if len(canvas.islands[node]) > 1:
                first, *others = sorted(canvas.islands[node], key=len)
                routes.append(
                    Route([node], [], canvas.open_points([first]), canvas.open_points(others), side=UP)
                )
            routes += [self._route_from(step, drawn) for step in self._network.steps[node]]
        return routes

    def _route_from(self, first: PathStep, drawn: Collection[str]) -> Route:
        """Continue a step to the nearest node that is drawn, or else to a supply, or else leave it open."""
        stops, steps = {*drawn, *self._supplies}, [first]
        if first.end not in stops:
            paths = self._network.paths(first.end, stops, without=first.part)
            ends = [node for node in paths if node in stops and len(paths[node]) < _LONGEST_ROUTE]
            ends = [node for node in ends if node != first.start]
            if ends:
                steps += paths[min(ends, key=lambda node: node in self._supplies)]
        nodes, parts = [first.start, *(step.end for step in steps)], [step.part for step in steps]
        starts = self._canvas.points_of(first.start)
        if nodes[-1] in self._supplies:
            return Route(nodes, parts, starts, towards=self._supplies[nodes[-1]])
        side = DOWN if len(parts) > 1 and self._outputs.isdisjoint(nodes[-1:]) else UP
        return Route(nodes, parts, starts, self._canvas.points_of(nodes[-1]), side=side)

    def _urgency(self, route: Route) -> tuple[float, ...]:
        """Rank a route. Short loops come first, and a pin's part to a supply waits for that pin's loop."""
        if not route.goals:
            is_bare_pin = len(route.starts) == 1 and len(self._network.steps[route.nodes[0]]) > 1
            is_early = route.towards and not is_bare_pin
            return (0 if is_early else 3, 0, 0 if route.parts[-1].type.is_source else 1)
        span = min(abs(start.real - goal.real) for start in route.starts for goal in route.goals)
        is_feedback = not self._outputs.isdisjoint((route.nodes[0], route.nodes[-1]))
        turn = 2 if self._style.feedback_first and not is_feedback else 1
        return (turn, span + SPAN * len(route.parts), 0 if route.nodes[-1] in self._outputs else 1)

    def _name(self, node: str, *, is_tag: bool) -> None:
        """Name a node above its wire. If there is no room, a name that is needed gets a wire of its own."""
        canvas = self._canvas
        points = canvas.points_of(node)
        free = [p for p in points if canvas.has_room_for_name(node, p) and canvas.links[p] != {UP, DOWN}]
        if free:
            toward = LEFT if node == self._row.steps[0].start else RIGHT
            point = max(free, key=lambda p: ((p * toward).real, -abs(p.imag), p.imag))
        elif is_tag or canvas.for_editor:
            point = self._lay(Route([node], [], points))
        else:
            return
        canvas.add_name(node, point, is_tag=is_tag)
