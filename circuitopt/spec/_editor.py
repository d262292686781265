"""Editing a mask's YAML text so that it says new fields, with all else left as the user wrote it.

The text is read, compared with the fields, and changed where it differs. That is repeated until nothing
differs, since a change to an anchor also changes its aliases. So the result has always been read back.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from circuitopt._util._files import Document, decode
from circuitopt.errors import SpecError
from circuitopt.parts.tables._data_files import LINE_END, find_file
from circuitopt.spec._spelling import in_one_line
from circuitopt.spec.read._yaml import ALIAS, as_scanned, from_yaml, layout_of

_MOST_PASSES = 12
_SECTION = 1  # the depth of `parts` and `states`, in which the order of the keys matters
_ANCHOR = re.compile(r"(&\S+\s+)?")
_ANCHOR_NAME = re.compile(r"&([\w-]+)")
_COMMENT = re.compile(r"(?<!\S)#[^\r\n]*")


class _Splice(NamedTuple):
    """New text for the characters from `start` up to `end`."""

    start: int
    end: int
    text: str


def edited(document: Document, fields: dict[str, Any], folder: Path) -> bytes | None:
    """Return the document as a mask in `folder` that has these fields, or None if it cannot be made so."""
    content = document.encode(document.exact)
    with suppress(SpecError):
        for _ in range(_MOST_PASSES):
            document = replace(decode(content), tail=b"")
            edits, text = _Comparison(document, folder).edits(fields), document.exact
            if not edits:
                return content
            # From the end, so that the places hold; what is inserted at one place keeps its order.
            for start, end, new in sorted(edits, key=lambda edit: edit.start)[::-1]:
                text = text[:start] + new + text[end:]
            content = document.encode(text)
    return None


class _Comparison:
    """One pass over a mask's text.

    Its methods take a `node` of the text's layout, what that says (`old`), and what it should say (`new`).
    """

    def __init__(self, document: Document, folder: Path) -> None:
        self._text, self._folder = document.text, folder
        breaks = list(LINE_END.finditer(self._text))
        self._starts = [0, *(each.end() for each in breaks)]
        self._ends = [*(each.start() for each in breaks), len(self._text.rstrip("\x1a"))]
        self._newline = breaks[0][0] if breaks else "\n"

    def edits(self, fields: dict[str, Any]) -> list[_Splice]:
        """List the changes that bring the text nearer to `fields`. None overlap."""
        old = from_yaml(self._text, "<mask>").plain()
        # A section without entries says nothing, so it stays.
        empty = {key.lower(): value for key, value in old.items() if value in (None, [], {})}
        return list(self._changes(layout_of(self._text), old, empty | fields, 0))

    def _says(self, old: Any, new: Any, depth: int) -> bool:
        """Tell whether the text already says what it should."""
        if isinstance(old, dict) and isinstance(new, dict):
            old, new = _by_lower_case(old), _by_lower_case(new)
            has_keys = list(old) == list(new) if depth == _SECTION else old.keys() == new.keys()
            return has_keys and all(self._says(old[key], new[key], depth + 1) for key in new)
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return all(self._says(a, b, depth + 1) for a, b in zip(old, new, strict=True))
        if isinstance(old, str) and isinstance(new, Path):
            with suppress(SpecError):
                return find_file(old, [self._folder], None) == new
        return bool(old == new)

    def _changes(self, node: yaml.Node, old: Any, new: Any, depth: int) -> Iterator[_Splice]:
        if self._says(old, new, depth):
            return
        if isinstance(node, yaml.MappingNode) and node.value and isinstance(new, dict):
            yield from self._mapping_changes(node, _by_lower_case(old), new, depth)
        elif depth == _SECTION and _is_block_list(node) and _are_entries(old) and _are_entries(new):
            yield from self._entry_changes(node, old, new, depth)
        elif isinstance(node, yaml.SequenceNode) and isinstance(new, list) and len(old) == len(new):
            for item, was, wanted in zip(node.value, old, new, strict=True):
                yield from self._changes(item, was, wanted, depth + 1)
        elif node.tag == ALIAS and isinstance(old, dict) and isinstance(new, dict) and depth > _SECTION:
            yield self._alias_change(node, _by_lower_case(old), new, depth)
        else:
            yield self._replacement(node, in_one_line(new, self._folder))

    def _entry_changes(
        self, node: yaml.Node, old: list[Any], new: list[Any], depth: int
    ) -> Iterator[_Splice]:
        """Change, delete and append the entries of a list, so that each that stays keeps its comments."""
        kept = _kept_entries(old, new)
        going = [item for number, item in enumerate(node.value) if number not in kept]
        spans = [(self._ends[self._dash_line(item) - 1], self._line_end(self._end(item))) for item in going]
        anchors = {name for span in spans for name in _ANCHOR_NAME.findall(self._text, *span)}
        if inlined := [edit for n in kept for edit in self._inlined(node.value[n], old[n], anchors)]:
            yield from inlined  # the next pass deletes their anchors
            return
        for number, entry in zip(kept, new, strict=False):
            yield from self._changes(node.value[number], old[number], entry, depth + 1)
        line = self._newline + self._line(self._dash_line(node.value[0])).partition("-")[0]
        for start, end in spans:
            yield _Splice(start, end, self._comments(start, end, line))
        end = self._line_end(self._end(node))
        for entry in new[len(kept) :]:
            yield _Splice(end, end, f"{line}- {in_one_line(entry, self._folder)}")

    def _dash_line(self, item: yaml.Node) -> int:
        """Return the number of the line that has a list item's dash: its first line, or one above."""
        lines = range(item.start_mark.line, -1, -1)
        return next(n for n in lines if as_scanned(self._line(n)).lstrip().startswith("-"))

    def _inlined(self, node: yaml.Node, old: Any, anchors: set[str]) -> Iterator[_Splice]:
        """Write out what the aliases of these anchors stand for, anywhere within a node."""
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        merged = [child for key, child in pairs if key.value == "<<"]
        if any(each.tag == ALIAS and each.value in anchors for each in [node, *merged]):
            yield self._replacement(node, in_one_line(old, self._folder))
        elif isinstance(node, yaml.SequenceNode):
            for item, value in zip(node.value, old, strict=True):
                yield from self._inlined(item, value, anchors)
        else:
            for key, child in (pair for pair in pairs if pair[0].value != "<<"):
                yield from self._inlined(child, _by_lower_case(old)[key.value.strip().lower()], anchors)

    def _alias_change(self, node: yaml.Node, old: dict[str, Any], new: dict[str, Any], depth: int) -> _Splice:
        """Merge an alias with the keys that differ from its anchor's, unless some must go."""
        if old.keys() - _by_lower_case(new).keys():
            return self._replacement(node, in_one_line(new, self._folder))
        own = {
            key: value for key, value in new.items() if not self._says(old.get(key.lower()), value, depth + 1)
        }
        return self._replacement(node, f"{{<<: *{node.value}, {in_one_line(own, self._folder)[1:]}")

    def _mapping_changes(
        self, node: yaml.MappingNode, old: dict[str, Any], new: dict[str, Any], depth: int
    ) -> Iterator[_Splice]:
        """Delete the keys that must go or move. If there are none, change the values and add the new keys."""
        own = {key.value.strip().lower(): n for n, (key, _) in enumerate(node.value)}
        wanted = list(_by_lower_case(new))
        unwanted = [key for key in old if key not in wanted]
        if depth == _SECTION:
            place = 0
            for key in (key for key in old if key in wanted):
                if key == wanted[place]:
                    place += 1
                else:  # it is added again, at the end
                    unwanted.append(key)
        if unwanted:
            if len(unwanted) == len(own) or not own.keys() >= set(unwanted):  # a merged key cannot be deleted
                yield self._replacement(node, in_one_line(new, self._folder))
            else:
                yield from self._deletions(node, {own[key] for key in unwanted})
            return
        added = {}
        for key, value in new.items():
            was = old.get(key.lower())
            if key.lower() not in own:
                if key.lower() not in old or not self._says(was, value, depth + 1):
                    added[key] = value
                continue
            name, child = node.value[own[key.lower()]]
            if self._is_blank(child) and isinstance(value, dict) and not node.flow_style:
                end = self._line_end(self._end(name))
                yield _Splice(end, end, self._block(value, self._indent(name) + "  ", depth + 1))
            else:
                yield from self._changes(child, was, value, depth + 1)
        if added and node.flow_style:
            end = self._end(node.value[-1][1])
            yield _Splice(end, end, ", " + in_one_line(added, self._folder)[1:-1])
        elif added:
            end = self._line_end(self._end(node))
            yield _Splice(end, end, self._block(added, self._indent(node.value[-1][0]), depth))

    def _block(self, entries: dict[str, Any], indent: str, depth: int) -> str:
        """Return a new line for each entry. A whole section gets one for each of its own entries."""
        lines = []
        for key, value in entries.items():
            lines.append(f"{self._newline}{indent}{in_one_line(key, self._folder)}:")
            if depth < _SECTION and isinstance(value, dict):
                lines.append(self._block(value, indent + "  ", depth + 1))
            else:
                lines.append(" " + in_one_line(value, self._folder))
        return "".join(lines)

    def _deletions(self, node: yaml.MappingNode, numbers: set[int]) -> Iterator[_Splice]:
        """Delete some of a mapping's entries, but not their comments."""
        pairs = node.value
        last_kept = max(set(range(len(pairs))) - numbers)
        for n in sorted(numbers):
            key, value = pairs[n]
            if not node.flow_style:
                start, end = self._ends[key.start_mark.line - 1], self._line_end(self._end(value))
            elif n < last_kept:
                start, end = self._offset(key.start_mark), self._offset(pairs[n + 1][0].start_mark)
            else:
                start, end = self._end(pairs[n - 1][1]), self._end(value)
            line = self._newline + self._indent(key)
            kept = self._comments(start, end, line)
            yield _Splice(start, end, kept + line if kept and node.flow_style else kept)

    def _comments(self, start: int, end: int, line: str) -> str:
        """Return the comments in a stretch of the text, each after `line`: a line break and an indent."""
        return "".join(line + comment for comment in _COMMENT.findall(self._text, start, end))

    def _replacement(self, node: yaml.Node, text: str) -> _Splice:
        """Put the text in the place of a node, which keeps its anchor."""
        anchor = _ANCHOR.match(self._text, self._offset(node.start_mark))
        assert anchor
        return _Splice(anchor.end(), self._end(node), " " + text if self._is_blank(node) else text)

    def _is_blank(self, node: yaml.Node) -> bool:
        return bool(node.start_mark.index == node.end_mark.index)

    def _offset(self, mark: Any) -> int:
        """Return the place in the text of a mark, whose column counts in the line as it was scanned."""
        if mark.line >= len(self._starts):
            return self._ends[-1]
        line, column = int(mark.line), int(mark.column)
        start, end = self._starts[line], self._ends[line]
        places = range(start, end + 1)
        return start + bisect_left(places, column, key=lambda at: len(as_scanned(self._text[start:at])))

    def _end(self, node: yaml.Node) -> int:
        """Return the place after a node's last character. PyYAML ends a block only where the next starts."""
        if isinstance(node, yaml.CollectionNode) and not node.flow_style:
            last = node.value[-1]
            return self._end(last[1] if isinstance(node, yaml.MappingNode) else last)
        mark = node.end_mark
        return self._offset(mark) if mark.column else self._ends[int(mark.line) - 1]

    def _line_end(self, place: int) -> int:
        return self._ends[bisect_left(self._ends, place)]

    def _indent(self, key: yaml.Node) -> str:
        """Return the blanks that line a new key up with this one."""
        before = self._text[self._starts[key.start_mark.line] : self._offset(key.start_mark)]
        return before if not as_scanned(before).strip() else " " * key.start_mark.column

    def _line(self, number: int) -> str:
        return self._text[self._starts[number] : self._ends[number]]


def _is_block_list(node: yaml.Node) -> bool:
    return isinstance(node, yaml.SequenceNode) and not node.flow_style


def _are_entries(items: Any) -> bool:
    """Tell whether this is a list of mappings, as `requirements` is."""
    return isinstance(items, list) and bool(items) and all(isinstance(item, dict) for item in items)


def _kept_entries(old: list[Any], new: list[Any]) -> list[int]:
    """Return the indexes of the old entries that became the first of the new ones. The rest were appended.

    Of all such pairings in order, it is the one in which the most fields are unchanged.
    """
    # For each count of new entries that are paired so far: the unchanged fields, and the old entries used.
    best: dict[int, tuple[int, list[int]]] = {0: (0, [])}
    for number, entry in enumerate(map(_by_lower_case, old)):
        for count, (unchanged, kept) in list(best.items()):
            wanted = _by_lower_case(new[count]) if count < len(new) else {}
            shared = sum(1 for key, field in wanted.items() if entry.get(key) == field)
            is_same = shared and entry.get("name") == wanted.get("name")
            if is_same and unchanged + shared > best.get(count + 1, (0, []))[0]:
                best[count + 1] = (unchanged + shared, [*kept, number])
    return max(best.values())[1]


def _by_lower_case(entries: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in entries.items()}
