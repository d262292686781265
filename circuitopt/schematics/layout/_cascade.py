"""Cut a circuit's amplifier stages into rows that fit the page, and draw each in the best of a few styles."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.schematics.layout._canvas import PITCH
from circuitopt.schematics.layout._parts import Contents, DrawnPart
from circuitopt.schematics.layout._pieces import DOWN, UP, Piece
from circuitopt.schematics.layout._signal_path import Network, PathStep, signal_path
from circuitopt.schematics.layout._stages import NoRoom, RowDrawing, StageRow, Style

_STYLES = (Style(), Style(feedback_first=True), Style(2), Style(4, feedback_first=True))
_FEW_CROSSINGS = 3  # with more, other styles cost much time and are hardly clearer
_STRETCH = 1.35  # how much wider than the page a row may be, to keep a loop in one piece


def stage_pieces(contents: Contents, width: float, *, for_editor: bool) -> tuple[list[Piece], Contents]:
    """Return a piece for each row of stages, and the contents that are left, such as supplies and boxes."""
    steps = signal_path(contents)
    if not steps:
        return [], contents
    cascade = _Cascade(contents, steps, for_editor)
    rows = list(cascade.rows(width / PITCH))
    pieces: list[Piece] = []
    while len(pieces) < len(rows):
        row = rows[len(pieces)]
        if piece := cascade.drawn(row, _shared_nodes(contents, row)):
            pieces.append(piece)
        else:  # the last resort: each amplifier stands alone, and is joined to its parts by names
            assert len(row.steps) > 1 or row.parts, "an amplifier by itself always has room"
            rows[len(pieces) : len(pieces) + 1] = [StageRow([s], []) for s in row.steps if s.part.shape]
    drawn = {part for row in rows for part in _parts_of(row)}
    named = contents.sensed.union(node for part in drawn for node in part.nodes if node != GROUND)
    return pieces, replace(contents, parts=[p for p in contents.parts if p not in drawn], sensed=named)


def _parts_of(row: StageRow) -> list[DrawnPart]:
    return [*(step.part for step in row.steps), *row.parts]


def _shared_nodes(contents: Contents, row: StageRow) -> set[str]:
    """Return the nodes that something outside a row is joined to, or senses."""
    inside = set(_parts_of(row))
    return contents.sensed.union(node for part in contents.parts if part not in inside for node in part.nodes)


class _Cascade:
    """The signal's path and all that hangs on it. Place n on the path lies before its step n."""

    def __init__(self, contents: Contents, steps: Sequence[PathStep], for_editor: bool) -> None:
        self._steps, self._for_editor = steps, for_editor
        self._rails = {node: UP if is_on_top else DOWN for node, is_on_top in contents.rails.items()}
        self._owned: dict[int, list[DrawnPart]] = defaultdict(list)  # by the step that they are drawn with
        self._loops: Counter[int] = Counter()  # how many pass over each place
        self._share_out(contents)

    def _share_out(self, contents: Contents) -> None:
        """Give each group of parts to a step that it touches, and note the places that it spans."""
        supplies, on_path = {GROUND, *self._rails}, {step.part for step in self._steps}
        places: dict[str, list[int]] = defaultdict(list)
        for number, step in enumerate(self._steps):
            for pin, node in enumerate(step.part.nodes):
                if node not in supplies:
                    places[node] += {step.entry: [number], step.exit: [number + 1]}.get(
                        pin, [number, number + 1]
                    )
        spans = list(places.values())
        network = Network(part for part in contents.parts if part not in on_path)
        stops = supplies | places.keys()
        for node in places:
            while network.steps[node]:
                first = network.steps[node][0]
                inner = [] if first.end in stops else network.paths(first.end, stops).keys() - stops
                group = {first.part, *(step.part for each in inner for step in network.steps[each])}
                nodes = {each for part in group for each in part.nodes} - supplies
                touched = [place for each in nodes for place in places.get(each, ())]
                self._owned[self._owner(nodes, touched)] += [part for part in contents.parts if part in group]
                spans.append(touched)
                for part in group:
                    network.remove(part)
        for span in spans:
            self._loops.update(range(min(span) + 1, max(span)))

    def _owner(self, nodes: set[str], places: Sequence[int]) -> int:
        """Return the step that is drawn with a group of parts: the first that it spans, or else touches."""
        touching = [n for n, step in enumerate(self._steps) if not nodes.isdisjoint(step.part.nodes)]
        is_loop = min(places) < max(places)
        return min(places) if is_loop and min(places) in touching else touching[0]

    def _row(self, start: int, end: int) -> StageRow:
        return StageRow(
            self._steps[start:end], [part for step in range(start, end) for part in self._owned[step]]
        )

    def rows(self, columns: float) -> Iterator[StageRow]:
        """Cut the path into rows of about this many steps of the lattice, if possible between stages."""
        cuts = [0]
        while cuts[-1] < len(self._steps):
            cuts.append(self._next_cut(cuts[-1], columns))
        return (self._row(start, end) for start, end in pairwise(cuts))

    def _next_cut(self, start: int, columns: float) -> int:
        last = min(len(self._steps), start + round(columns * _STRETCH / 4))
        try:
            widths = RowDrawing(
                self._row(start, last), self._rails, Style(), for_editor=self._for_editor
            ).columns
        except NoRoom:
            return start + 1

        def merit(end: int) -> tuple[bool, bool, bool, int]:
            fits = widths[end - start - 1] <= columns
            ends_stage = end == len(self._steps) or self._steps[end - 1].part.shape is not None
            return not self._loops[end], fits, ends_stage, end if fits else -end

        ends = [end for end, width in enumerate(widths, start + 1) if width <= columns * _STRETCH]
        whole = [end for end in ends if any(step.part.shape for step in self._steps[start:end])]
        return max(whole or ends or [start + 1], key=merit)

    def drawn(self, row: StageRow, shared: Collection[str]) -> Piece | None:
        """Draw a row in one style after another, until no wires cross. Return the best, if any has room."""
        attempts = []
        for style in _STYLES:
            with suppress(NoRoom):
                drawing = RowDrawing(row, self._rails, style, for_editor=self._for_editor)
                piece = drawing.finished(shared)
                if not piece.crossings:
                    return piece
                attempts.append((drawing.cost + piece.width / PITCH, piece))
                if len(piece.crossings) > _FEW_CROSSINGS:
                    break
        return min(attempts, key=lambda attempt: attempt[0])[1] if attempts else None
