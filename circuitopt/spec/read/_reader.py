"""Reading a whole mask: from a file, from YAML text, or from Python's values. All take the same keys."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from circuitopt._util import _limits
from circuitopt._util._files import Document, FilePath, library_folders
from circuitopt.errors import Origin, SpecError
from circuitopt.parts.tables._data_files import read_text_document
from circuitopt.spec._spec import Constraint, Environment, IgnoredPart, Objective, Spec
from circuitopt.spec.read._constraints import parse_constraints
from circuitopt.spec.read._library import Library
from circuitopt.spec.read._nodes import Node, from_python
from circuitopt.spec.read._opamp import read_opamp
from circuitopt.spec.read._part_entries import read_part_entries
from circuitopt.spec.read._ports import read_ports
from circuitopt.spec.read._requirements import read_requirements
from circuitopt.spec.read._states import read_states
from circuitopt.spec.read._yaml import from_yaml

_KEYS = (
    "version",
    "ports",
    "requirements",
    "parts",
    "objective",
    "constraints",
    "environment",
    "states",
    "ignore",
    "opamp",
)
_EXAMPLE = "requirements: [{measure: db(s21), band: [1MHz, 30MHz], min: -1}]"
_TEMPERATURES = (-273.15, 1000.0)


def read_spec(path: FilePath, *, library: FilePath | Iterable[FilePath] = ()) -> Spec:
    """Read a mask from a YAML file.

    Parameters
    ----------
    path : str or path-like
        The file. The files that it names are sought from its folder.
    library : path or iterable of paths
        A folder, or several, in which those files are sought next.

    Returns
    -------
    Spec
        The mask.

    Raises
    ------
    SpecError
        If the mask, or a file that it names, cannot be read.
    """
    document = read_text_document(path, _limits.MASK_BYTES, None)
    spec = _build(
        from_yaml(document.text, str(path)), Path(path).absolute().parent, library_folders(library, SpecError)
    )
    return replace(spec, document=document)


def parse_spec(text: str) -> Spec:
    """Read a mask from YAML text.

    Parameters
    ----------
    text : str
        What a mask file would hold. The files that it names are sought from the current folder.

    Returns
    -------
    Spec
        The mask.

    Raises
    ------
    SpecError
        If the mask, or a file that it names, cannot be read.

    Examples
    --------
    >>> import circuitopt as co
    >>> co.parse_spec("requirements: [{name: pass, measure: db(v(out)), band: [10, 1k], min: -1}]")
    <Spec pass>
    """
    if len(text) > _limits.MASK_BYTES:
        message = f"the mask is over the limit of {_limits.MASK_BYTES:,} characters"
        raise SpecError(message, Origin("<mask>"), "Use bands or a CSV in the place of long lists.")
    return replace(_build(from_yaml(text, "<mask>"), Path.cwd()), document=Document(text))


def make_spec(**words: object) -> Spec:
    """Build a mask from Python's values.

    Parameters
    ----------
    **words
        The keys of a mask file, such as `ports`, `requirements` and `parts`. Their values may be text,
        numbers, lists, dicts, arrays and paths. A scikit-rf Network may stand for the file of a `target` or a
        `model`.

    Returns
    -------
    Spec
        The mask.

    Raises
    ------
    SpecError
        If the mask, or a file that it names, cannot be read.

    Examples
    --------
    >>> import circuitopt as co
    >>> stop = dict(name="stop", measure="db(s21)", band=["30MHz", 1e8], max=-40)
    >>> co.make_spec(ports=["RS", "RL"], requirements=[stop], parts={"C*": {"series": "E12"}})
    <Spec stop>
    """
    return _build(from_python(words), Path.cwd())


def _build(root: Node, folder: Path, other_folders: Sequence[Path] = ()) -> Spec:
    """Read each section of a mask's tree. The files that it names are sought in the folders."""
    written = {} if root.value is None else root.fields(_KEYS, _EXAMPLE)
    # A section whose entries are all commented out is no error.
    sections = {key: node for key, node in written.items() if node.value not in (None, [], {})}
    if "version" in sections and sections["version"].text() not in ("1", "1.0"):
        sections["version"].fail(f"unknown version '{sections['version'].text()[:20]}'", "Write version: 1.")
    if "requirements" not in sections:
        written.get("requirements", root).fail("the mask has no requirements", f"Write, say, {_EXAMPLE}")
    library = Library(folder, other_folders)
    spec = Spec(
        ports=read_ports(sections["ports"], library) if "ports" in sections else (),
        requirements=read_requirements(sections["requirements"], library),
        parts=read_part_entries(sections["parts"], library) if "parts" in sections else (),
        objective=_objective(sections["objective"]) if "objective" in sections else Objective(),
        constraints=_constraints(sections["constraints"]) if "constraints" in sections else (),
        environment=_environment(sections["environment"]) if "environment" in sections else Environment(),
        file=root.origin.file,
        states=read_states(sections["states"]) if "states" in sections else (),
        ignore=_ignored(sections["ignore"]) if "ignore" in sections else (),
        opamp=read_opamp(sections["opamp"], library) if "opamp" in sections else None,
    )
    source = {key: node.plain() for key, node in sections.items()}
    return replace(spec, data_files=tuple(library.paths), source=source)


def _ignored(node: Node) -> tuple[IgnoredPart, ...]:
    return tuple(IgnoredPart(item.text(), item.origin) for item in node.items())


def _objective(node: Node) -> Objective:
    """Read `minimax`, `least-squares` or `{least-p: 8}`."""
    example = "objective: {least-p: 8}"
    if not isinstance(node.value, dict):
        if (kind := node.choice(("minimax", "least-squares", "least-p"))) == "least-p":
            node.fail("least-p needs its power", f"Write, say, {example}.")
        return Objective("minimax" if kind == "minimax" else "least-squares")
    power = node.fields(["least-p"], example, required=["least-p"])["least-p"]
    if power.number("") < 1:
        power.fail(f"least-p cannot be {power.text()}", "Write a power of 1 or more.")
    return Objective("least-p", power.number(""))


def _constraints(node: Node) -> tuple[Constraint, ...]:
    return tuple(each for item in node.items() for each in parse_constraints(item.text(), item.origin))


def _environment(node: Node) -> Environment:
    """Read the temperature, or its range, and the years."""
    fields = node.fields(("temperature", "years"), "environment: {temperature: [-40, 85], years: 10}")
    years = fields["years"].positive("", or_zero=True) if "years" in fields else 0.0
    if "temperature" not in fields:
        return Environment(None, years)
    written = fields["temperature"]
    ends = written.items() if len(written.items()) == 1 else written.pair("[-40, 85]")
    low, high = _celsius(ends[0]), _celsius(ends[-1])
    if low > high:
        written.fail("the temperatures are reversed", f"Write [{high:g}, {low:g}].")
    return Environment((low, high), years)


def _celsius(node: Node) -> float:
    value = replace(node, value=re.sub(r"(?<=[0-9 ])[C°]$", "", node.text())).number("°C")
    if not _TEMPERATURES[0] <= value <= _TEMPERATURES[1]:
        node.fail(f"the temperature '{node.text()}' is out of range", "Write degrees Celsius, such as 85.")
    return value
