"""Checks of a schematic's layout that look only at its geometry."""

from itertools import combinations, pairwise

import numpy as np

from circuitopt.schematics.layout._parts import contents
from circuitopt.schematics.layout._pieces import LINE, radius, text_width
from circuitopt.schematics.layout._placement import placed, rows
from circuitopt.schematics.layout._strokes import strokes


def assert_wired_as_netlist(circuit, spec=None):
    """Check the layout of a circuit, and return its pieces."""
    return assert_wired_as(contents(circuit, spec))


def assert_wired_as(found, **options):
    """Join what wires, grounds and names join; then nets and nodes must match one to one.

    Return the pieces of the layout.
    """
    parent, pins, names = {}, [], []

    def net(point):
        key = point if isinstance(point, str) else (round(point.real, 6), round(point.imag, 6))
        while key in parent:
            key = parent[key]
        return key

    def join(a, b):
        if net(a) != net(b):
            parent[net(a)] = net(b)

    pieces = list(placed(rows(found, **options)))
    for origin, piece in pieces:
        # To the eye, whatever ends on a wire is joined to it.
        ends = np.array([*(p for w in piece.wires for p in w), *(p for s in piece.symbols for p in s.pins)])
        for a, b in piece.wires:
            for end in ends[abs(ends - a) + abs(ends - b) < abs(a - b) + 1e-9]:
                join(origin + a, origin + complex(end))
        for ground in piece.grounds:
            join(origin + ground, "0")
        for words in piece.words:
            if words.role in ("tag", "supply"):
                join(origin + words.on, words.lines[0])
            elif words.role == "node" and words.side == "above":
                names.append((origin + words.on, words.lines[0]))
        pins += [
            (s.part, node, origin + pin)
            for s in piece.symbols
            for node, pin in zip(s.part.nodes, s.pins, strict=True)
        ]
    for point, name in names:
        if name == "0":
            join(point, name)
    assert sorted(id(part) for part, _, _ in pins) == sorted(id(p) for p in found.parts for _ in p.nodes)
    pairs = {(node, net(point)) for _, node, point in pins} | {(name, net(point)) for point, name in names}
    assert len(pairs) == len({node for node, _ in pairs}) == len({joined for _, joined in pairs})
    assert all(node == joined for node, joined in pairs if isinstance(joined, str))
    return [piece for _, piece in pieces]


def _box(*points):
    xs, ys = [p.real for p in points], [p.imag for p in points]
    return min(xs), max(xs), min(ys), max(ys)


def _text_box(words):
    width, height = text_width(words.lines), LINE * len(words.lines)
    left = {"right": 0.1, "left": -0.1 - width}.get(words.side, -width / 2)
    bottom = {"above": 0, "below": -height}.get(words.side, -height / 2)
    corner = words.at + complex(left, bottom)
    return _box(corner, corner + complex(width, height))


def assert_nothing_overlaps(piece):
    """No text, symbol or wire of a row of stages lies on another, but for wires that cross."""
    solids = [_text_box(words) for words in piece.words]
    solids += [_box(ground - 0.25, ground + 0.25 - 0.45j) for ground in piece.grounds]
    wires = [_box(*wire) for wire in piece.wires]
    for symbol in piece.symbols:
        if symbol.pose:
            lines = [_box(*pair) for stroke in strokes(symbol) for pair in pairwise(stroke)]
            is_upright = [left == right or bottom == top for left, right, bottom, top in lines]
            texts = solids[: len(piece.words)]
            assert not any(
                _overlap(a, b) for a, ok in zip(lines, is_upright, strict=True) if ok for b in texts
            )
            solids.append(_box(symbol.pose.placed(-0.8 - 0.5j), symbol.pose.placed(0.5j)))
        else:
            middle, half = sum(symbol.pins) / 2, (symbol.pins[1] - symbol.pins[0]) / 2
            corner = (0.55 + 1j * radius(symbol.part)) * half / abs(half)
            solids.append(_box(middle - corner, middle + corner))
            wires += [_box(middle + side * half, middle + side * half / abs(half) * 0.55) for side in (1, -1)]
    assert not [(a, b) for a, b in combinations(solids, 2) if _overlap(a, b)]
    assert not any(_overlap(a, b) for a in solids for b in wires)
    assert sum(_overlap(a, b) for a, b in combinations(wires, 2)) == len(piece.crossings)


def _overlap(a, b, margin=0.015):
    return a[0] < b[1] - margin and b[0] < a[1] - margin and a[2] < b[3] - margin and b[2] < a[3] - margin
