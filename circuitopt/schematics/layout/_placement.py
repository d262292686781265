"""Place the symbols, wires and text of a schematic.

Amplifiers are drawn in stages, with the parts around them. Each chain of the other parts is drawn as a
ladder, from left to right, with its shunt arms hanging down. Any other part with more than two pins becomes a
box. These pieces are then set in rows, like words in a paragraph.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

from circuitopt.circuit.topology._series_parallel import Parallel, Series, Tree
from circuitopt.schematics.layout._cascade import stage_pieces
from circuitopt.schematics.layout._chains import Station, chains, unfolded
from circuitopt.schematics.layout._parts import Contents, DrawnPart
from circuitopt.schematics.layout._pieces import (
    DOWN,
    LINE,
    RIGHT,
    Piece,
    Symbol,
    Words,
    caption_beside,
    radius,
    text_width,
)

ROW_WIDTH = 28.0
# The shortest wire beside a junction, the space between pieces, and the distance between a box's pins.
_LEAD, _GAP, _PIN_PITCH = 0.3, 0.9, 0.8
_MOST_NOTES, _NOTE_PITCH = 12, 1.2 * LINE  # in one block
_MOST_ABREAST = 6  # shunts on one node


def rows(contents: Contents, width: float = ROW_WIDTH, *, for_editor: bool = False) -> list[list[Piece]]:
    """Lay out a circuit as rows of pieces, which go from left to right with a gap between them.

    In a drawing `for_editor`, every node gets room for its name, also inside a series arm.
    """
    stages, contents = stage_pieces(contents, width, for_editor=for_editor)
    found_chains = [unfolded(chain) if for_editor else chain for chain in chains(contents)]
    sections = [section for chain in found_chains for section in _wrapped(chain, width)]
    boxes = [part for part in contents.parts if len(part.nodes) != 2]
    uses = Counter(station.node for section in sections for station in section)
    uses.update([*contents.sensed, *(node for part in boxes for node in part.nodes)])
    shared = {node for node, count in uses.items() if count > 1}
    pieces = [*(_ladder(section, shared) for section in sections), *map(_box, boxes)]
    pieces += [
        _notes(contents.notes[n : n + _MOST_NOTES]) for n in range(0, len(contents.notes), _MOST_NOTES)
    ]
    # What is left stays together: beside the last stages if it all fits there, and otherwise below them.
    if stages and row_width([stages[-1], *pieces]) <= width:
        return _in_rows([*stages, *pieces], width)
    return _in_rows(stages, width) + _in_rows(pieces, width)


def _in_rows(pieces: Sequence[Piece], width: float) -> list[list[Piece]]:
    found: list[list[Piece]] = []
    for piece in pieces:
        if not found or row_width([*found[-1], piece]) > width:
            found.append([])
        found[-1].append(piece)
    return found


def row_width(row: Sequence[Piece]) -> float:
    """Return the width of a row, with the gaps between its pieces."""
    return sum(piece.width + _GAP for piece in row) - _GAP


def row_height(row: Sequence[Piece]) -> float:
    """Return the height of a row, with the space below it."""
    return max(piece.top for piece in row) - min(piece.bottom for piece in row) + _GAP / 2


def placed(page: Sequence[Sequence[Piece]]) -> Iterator[tuple[complex, Piece]]:
    """Yield each piece with its origin, on a page whose top left corner is 0."""
    y = 0.0
    for row in page:
        origin = complex(0, y - max(piece.top for piece in row))
        for piece in row:
            yield origin, piece
            origin += piece.width + _GAP
        y -= row_height(row)


def _wrapped(chain: list[Station], width: float) -> Iterator[list[Station]]:
    """Cut a chain into sections that fit a row. Each goes on from the node at which the last broke off."""
    first, *others = (Station(s.node, s.shunts[:_MOST_ABREAST], s.onward) for s in chain)
    section = [first]
    for station in others:
        if len(section) > 1 and _ladder([*section, Station(station.node, station.shunts)]).width > width:
            last = section.pop()
            yield [*section, Station(last.node, last.shunts)]
            section = [Station(last.node, [], last.onward)]
        section.append(station)
    yield section
    for station in chain:
        for start in range(_MOST_ABREAST, len(station.shunts), _MOST_ABREAST):
            yield [Station(station.node, station.shunts[start : start + _MOST_ABREAST])]


def _ladder(section: Sequence[Station], shared: set[str] | None = None) -> Piece:
    """Draw one section of a chain. The names of `shared` nodes, which also appear elsewhere, become tags."""
    piece = Piece()
    shunts = [arm.tree for station in section for arm in station.shunts]
    depth = max((_drop(tree) + _size(tree, DOWN)[0] for tree in shunts), default=0.0)
    if depth:
        piece.bottom -= depth + 0.5
    x = _name_room(section[0])
    for number, station in enumerate(section):
        role: Literal["node", "tag"] = "tag" if shared and station.node in shared else "node"
        piece.words.append(Words(complex(x, 0.2), [station.node], "above", role, x))
        piece.dots.append(x)
        start, clear = x + _name_room(station), x  # where the next arm, and the next shunt, may begin
        for shunt in station.shunts:
            piece.wires.append((x, clear))
            if shunt is not station.shunts[-1] or station.onward:
                piece.dots.append(clear)
            if drop := _drop(shunt.tree):
                piece.wires.append((clear, complex(clear, -drop)))
            _place(piece, shunt.tree, station.node, complex(clear, -drop), DOWN, depth - drop)
            piece.grounds.append(complex(clear, -depth))
            x, clear = clear, clear + _size(shunt.tree, DOWN)[1]
        piece.width = max(piece.width, start, clear - 0.5)
        if station.onward:
            start, room = max(start, x + _LEAD), _name_room(section[number + 1])
            length, height = _size(station.onward.tree, RIGHT)
            length = max(length, clear - start - room)
            _place(piece, station.onward.tree, station.node, start, RIGHT, length)
            piece.wires += [(x, start), (start + length, start + length + room)]
            piece.top, x = max(piece.top, height - 0.3), start + length + room
    return piece


def _drop(shunt: Tree[DrawnPart]) -> float:
    """Return the wire above a shunt arm. One that branches at once must clear the series parts."""
    return 2 * _LEAD if isinstance(shunt, Series) and isinstance(shunt.members[0], Parallel) else 0.0


def _name_room(station: Station) -> float:
    """Return the length of wire that a node's name needs on each side of the node."""
    return max(0.55, text_width([station.node]) / 2 + 0.25)


def _size(tree: Tree[DrawnPart], direction: complex) -> tuple[float, float]:
    """Return the length of a network along `direction`, and the room that it needs above or on its right."""
    if isinstance(tree, DrawnPart):
        width, height = text_width(tree.caption), LINE * len(tree.caption)
        along, beside = (width + 0.2, height) if direction == RIGHT else (height + 0.6, width + 0.3)
        return max(along, 2.0 if tree.kind == "T" else 1.7), radius(tree) + beside + 0.65
    lengths, breadths = zip(*(_size(inner, direction) for inner in tree.members), strict=True)
    if isinstance(tree, Series):
        return sum(lengths), max(breadths)
    return max(lengths) + (2 * _LEAD if direction == DOWN else 0), sum(breadths)


def _place(
    piece: Piece, tree: Tree[DrawnPart], node: str, start: complex, direction: complex, length: float
) -> str:
    """Draw a network into `piece`, from `node` at the point `start`. Return the node at its far end."""
    end, aside = start + direction * length, direction * 1j
    if isinstance(tree, DrawnPart):
        pins = (start, end) if tree.nodes[0] == node else (end, start)
        piece.symbols.append(Symbol(tree, pins))
        piece.words.append(caption_beside(tree, (start + end) / 2, direction))
        return tree.nodes[1] if tree.nodes[0] == node else tree.nodes[0]
    if isinstance(tree, Series):
        stretch = length / _size(tree, direction)[0]
        for inner in tree.members:
            share = stretch * _size(inner, direction)[0]
            node = _place(piece, inner, node, start, direction, share)
            start += direction * share
        return node
    lead = direction * _LEAD if direction == DOWN else 0j
    piece.wires += [(start, start + lead), (end - lead, end)]
    start, end = start + lead, end - lead
    for inner in tree.members[:-1]:
        _place(piece, inner, node, start, direction, abs(end - start))
        step = aside * _size(inner, direction)[1]
        piece.dots += [start, end]
        piece.wires += [(start, start + step), (end, end + step)]
        start, end = start + step, end + step
    return _place(piece, tree.members[-1], node, start, direction, abs(end - start))


def _notes(lines: Sequence[str]) -> Piece:
    """Set notes one below another."""
    words = [Words(DOWN * _NOTE_PITCH * number, [note], "right") for number, note in enumerate(lines)]
    return Piece(text_width(lines), bottom=words[-1].at.imag - 0.3, words=words)


def _box(part: DrawnPart) -> Piece:
    """Draw a part as a box, with half of its pins on the left and the rest on the right, each with a tag."""
    half = (len(part.nodes) + 1) // 2
    left = text_width(part.nodes[:half] or [""]) + 1.0
    right = left + max(2.0, text_width(part.caption), 2 * text_width(part.pin_names or [""]) + 0.5)
    bottom = -_PIN_PITCH * half + 0.3
    top = LINE * len(part.caption) + 0.8
    piece = Piece(right + text_width(part.nodes[half:] or [""]) + 1.0, top, bottom - 0.2)
    piece.words.append(Words(complex((left + right) / 2, 0.62), part.caption, "above"))
    pins = []
    for number, node in enumerate(part.nodes):
        edge, out = (left, -1) if number < half else (right, 1)
        pin = complex(edge, -_PIN_PITCH * (number % half))
        pins.append(pin)
        piece.wires.append((pin, pin + 0.5 * out))
        piece.words.append(Words(pin, [part.pin_names[number]], "left" if out > 0 else "right", "node"))
        piece.words.append(
            Words(pin + 0.5 * out, [node], "right" if out > 0 else "left", "tag", pin + 0.5 * out)
        )
    piece.symbols.append(Symbol(part, pins, (complex(left, bottom), complex(right, 0.5))))
    return piece
