"""Reading YAML text into a tree of nodes.

Scalars stay text, since YAML's own rules would misread `1e6` and `NO`. The scanner is extended so that a
pattern such as `*.C1`, and a measure such as `db(v(a,b))`, need no quotes.
"""

import re
from itertools import pairwise
from typing import Any

import yaml

from circuitopt.errors import Origin, SpecError
from circuitopt.parts.tables._data_files import split_lines
from circuitopt.spec.read._nodes import Budget, Node, add_entry
from circuitopt.units import plain_text

ALIAS = "alias"

# To YAML, a leading * starts an alias and a ? inside braces starts a key.
_PATTERN_KEY = re.compile(r"(?=[\w.§]{0,200}[*?])[\w.§*?]{1,200}(?= *:\s)")
_FLOW_TEXT = re.compile(r"(?=[^,\n{}\[\]:]*\()[^\n{}\[\]:]{1,1000}")
_SMART_QUOTES = re.compile("[“”„‘’](.*)[“”‘’]", re.DOTALL)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_CODE_FENCE = re.compile(r" *`{3,} *\w* *")  # copied along with a mask from a page or a chat
_TAB_WIDTH = 4
_TAB_INDENT = re.compile(r"^ *\t", re.MULTILINE)


class _Composer(yaml.BaseLoader):
    """PyYAML's loader, with limits on size and with the scanner's extensions."""

    def __init__(self, lines: list[str], file: str) -> None:
        self.lines, self.file = lines, file
        self._budget, self._depth = Budget(), 0
        super().__init__("\n".join(lines) + "\n")

    def origin(self, line: int) -> Origin:
        line = min(line, len(self.lines) - 1)
        return Origin(self.file, line + 1, self.lines[line])

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self._budget.spend(self._depth, self.origin(self.line))
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def fetch_more_tokens(self) -> None:
        """Scan a pattern or a bracketed measure as one plain scalar, and leave the rest to PyYAML."""
        scanner: Any = self  # PyYAML's scanner has no types
        scanner.scan_to_next_token()
        found = _PATTERN_KEY.match(scanner.buffer, scanner.pointer)
        length = len(found[0]) if found else self._bracketed_length()
        if not length:
            return super().fetch_more_tokens()
        scanner.stale_possible_simple_keys()
        scanner.unwind_indent(scanner.column)
        scanner.save_possible_simple_key()
        scanner.allow_simple_key = False
        start, text = scanner.get_mark(), scanner.prefix(length)
        scanner.forward(length)
        scanner.tokens.append(yaml.ScalarToken(text, True, start, scanner.get_mark()))

    def _bracketed_length(self) -> int:
        """Return the length of the text at the cursor if it has a comma in brackets, and else 0."""
        text, start = str(self.buffer), self.pointer
        if not self.flow_level or text[start] in "\"'&*!#,?" or not (run := _FLOW_TEXT.match(text, start)):
            return 0
        depth, has_comma = 0, False
        for length, character in enumerate(run[0]):
            if character == "," and not depth:
                return length if has_comma else 0
            has_comma |= character == ","
            depth += (character == "(") - (character == ")")
        return len(run[0]) if has_comma and not depth else 0


class _LayoutComposer(_Composer):
    """A composer that leaves an alias where it stands, as a scalar with the tag `ALIAS`."""

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        parser: Any = self  # PyYAML's parser has no types
        if not parser.check_event(yaml.AliasEvent):
            return super().compose_node(parent, index)
        alias = parser.get_event()
        return yaml.ScalarNode(ALIAS, alias.anchor, alias.start_mark, alias.end_mark)


def as_scanned(line: str) -> str:
    """Return a line, or the start of one, as the scanner sees it. The columns of marks count in that."""
    return plain_text(line).expandtabs(_TAB_WIDTH)


def _lines(text: str) -> list[str]:
    lines = map(as_scanned, split_lines(text.rstrip()))
    return ["" if _CODE_FENCE.fullmatch(line) else line for line in lines]


def layout_of(text: str) -> yaml.Node:
    """Return PyYAML's nodes, which know their places, for the text of a mask that `from_yaml` has read."""
    root = _LayoutComposer(_lines(text), "<mask>").get_single_node()
    assert root
    return root


def from_yaml(text: str, file: str) -> Node:
    """Build the tree for a mask's YAML text. `file` names it in messages."""
    lines, composer = _lines(text), None
    try:
        composer = _Composer(lines, file)
        root = composer.get_single_node()
    except yaml.reader.ReaderError as fault:
        line = "\n".join(lines).count("\n", 0, fault.position)
        message = f"the line holds the control character U+{fault.character:04X}"
        raise SpecError(message, Origin(file, line + 1, ascii(lines[line])[1:-1]), "Delete it.") from None
    except yaml.MarkedYAMLError as fault:
        assert composer
        raise _explained(fault, composer, bool(_TAB_INDENT.search(text))) from None
    except (ValueError, OverflowError):
        assert composer
        origin = composer.origin(composer.line)
        raise SpecError("bad escape in a quoted text", origin, "Use single quotes.") from None
    return Node(None, Origin(file)) if root is None else _Converter(composer).convert(root, "the mask", 0)


def _explained(fault: yaml.MarkedYAMLError, composer: _Composer, has_tabs: bool) -> SpecError:
    """Turn PyYAML's error into one that points at the cause and says what to write."""
    problem, context = fault.problem or "", fault.context or ""
    # What is left open is noticed only later, so point at where it starts.
    is_open = re.search("flow sequence|flow mapping|quoted scalar|simple key", context)
    mark = fault.context_mark if is_open else fault.problem_mark
    if "escape" in problem:
        hint = "Write a path with / or in single quotes."
    elif "alias" in problem + context or "anchor" in problem + context:
        hint = "Define &name once, before *name. Put other text that starts with * or & in quotes."
    elif "single document" in context:
        problem, hint = "a second document starts here", "Keep one mask in a file."
    elif is_open:
        hint = "Close every bracket and quote, put commas between items, and write a key as 'key: value'."
    elif has_tabs:
        hint = "A line is indented with a tab. Line up the keys of one entry with spaces."
    else:
        hint = "Line up the keys of one entry, with spaces. "
        hint += "Quote text that holds ': ' or starts with a symbol."
    return SpecError(f"cannot read the YAML: {problem}", composer.origin(mark.line if mark else 0), hint)


class _Converter:
    """The conversion of PyYAML's nodes into a mask's, which expands aliases and merge keys."""

    def __init__(self, composer: _Composer) -> None:
        self._composer = composer
        self._budget = Budget()

    def convert(self, node: yaml.Node, key: str, depth: int) -> Node:
        """Convert a node that is the value of `key`, and all that lies below it."""
        origin = self._composer.origin(node.start_mark.line)
        self._budget.spend(depth, origin)
        if node.tag not in _PLAIN_TAGS:
            raise SpecError(f"the tag '{node.tag[:60]}' has no meaning in a mask", origin, "Remove it.")
        if isinstance(node, yaml.MappingNode):
            return Node(self._entries(node, depth), origin, key)
        if isinstance(node, yaml.SequenceNode):
            _check_commas(node, origin)
            return Node([self.convert(item, key, depth + 1) for item in node.value], origin, key)
        assert isinstance(node, yaml.ScalarNode)
        if not node.style and node.value in ("", "~", "null"):
            return Node(None, origin, key)
        text = node.value.encode(errors="replace").decode().strip()  # an escape can spell half a character
        return Node(quoted[1] if (quoted := _SMART_QUOTES.fullmatch(text)) else text, origin, key)

    def _entries(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        """Convert a mapping. Its own keys win over those that `<<` merges in."""
        merged: dict[str, Node] = {}
        entries: dict[str, Node] = {}
        seen: dict[str, Node] = {}
        for key_node, value_node in node.value:
            name = self.convert(key_node, "a key", depth + 1)
            value = self.convert(value_node, name.text(), depth + 1)
            if name.text() == "<<":
                for source in reversed(value.items()):
                    merged |= source.mapping("<<: *name")
            else:
                value.origin = name.origin
                add_entry(entries, seen, name.text(), value)
        return {key: value for key, value in merged.items() if key.lower() not in seen} | entries


def _check_commas(node: yaml.SequenceNode, origin: Origin) -> None:
    """Refuse [1,5k, 2,5k] and [1,000], which YAML would read as twice as many numbers."""
    if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return
    gaps = list(pairwise(node.value))
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in gaps]
    stands_apart = not all(tight) and not any(a and b for a, b in pairwise(tight))
    for (a, b), is_tight in zip(gaps, tight, strict=True):
        written = f"{a.value},{b.value}"
        is_split = is_tight and re.match(r"[+-]?[0-9]+,[0-9]+(?![0-9.])", written)
        if is_split and (stands_apart or re.match("0[0-9]", b.value)):
            hint = "Write a decimal point and no commas in a number, and a space after the comma between two."
            raise SpecError(f"'{written[:60]}' may be one number or two", origin, hint)
