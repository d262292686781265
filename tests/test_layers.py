"""The package's structure: its layers, the size of its folders, and what is private to each package."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
PACKAGE = TESTS.parent / "circuitopt"
# Each may import only from those before it.
LAYERS = [
    *("errors", "units", "_util", "runtime", "circuit", "netlist", "parts", "analysis", "requirements"),
    *("spec", "optimizers", "model", "margins", "variation", "design", "studies", "schematics", "_formats"),
    *("synthesis", "report", "tuner", "__init__", "cli", "__main__"),
]
MOST_MODULES_IN_A_FOLDER = 20

MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
FOLDERS = sorted({module[:-1] for module in MODULES})


def imported_modules(tree):
    """The package's modules that a module imports, also inside functions and for type checking alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "circuitopt":
            source = tuple(node.module.split(".")[1:])
            for name in node.names:
                candidates = ((*source, name.name), source, (*source, "__init__"))
                yield next(candidate for candidate in candidates if candidate in MODULES)


IMPORTS = {module: set(imported_modules(tree)) for module, tree in MODULES.items()}


def imports_within(folder):
    """For each module or subfolder of a folder, the others of that folder from which it imports."""
    depth, graph = len(folder), defaultdict(set)
    for module, others in IMPORTS.items():
        for other in others:
            if module[:depth] == other[:depth] == folder and module[depth] != other[depth]:
                graph[module[depth]].add(other[depth])
    return graph


def folder_name(folder):
    return "/".join(("circuitopt", *folder))


def test_each_layer_imports_only_from_those_before_it():
    assert {module[0] for module in MODULES} == set(LAYERS)
    graph = imports_within(())
    upward = [
        f"{layer} imports {other}"
        for layer, others in graph.items()
        for other in others
        if LAYERS.index(other) > LAYERS.index(layer)
    ]
    assert upward == []


@pytest.mark.parametrize("folder", FOLDERS, ids=folder_name)
def test_a_folder_is_small_and_has_no_import_circle(folder):
    assert sum(module[:-1] == folder for module in MODULES) <= MOST_MODULES_IN_A_FOLDER
    TopologicalSorter(imports_within(folder)).prepare()  # raises CycleError, which names the circle


def private_attributes(tree):
    """The private names that a module defines on its classes, and those that it reads from other objects."""
    defined, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            defined |= {member.name for member in node.body if isinstance(member, ast.FunctionDef)}
            defined |= {member.target.id for member in node.body if isinstance(member, ast.AnnAssign)}
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
            is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            (defined if is_own else read).add(node.attr)
    return defined, read - {"_replace", "_asdict", "_fields"}  # a named tuple's are public


@pytest.mark.parametrize("folder", FOLDERS, ids=folder_name)
def test_a_folder_reads_no_private_attribute_of_another(folder):
    found = [private_attributes(tree) for module, tree in MODULES.items() if module[:-1] == folder]
    defined, read = (set().union(*names) for names in zip(*found, strict=True))
    assert read - defined == set()


def test_no_two_classes_share_a_name():
    names = [node.name for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_the_tests_mirror_the_folders():
    mirrored = {tuple(part.lstrip("_") for part in folder) for folder in FOLDERS} | {("releases",)}
    assert {path.parent.relative_to(TESTS).parts for path in TESTS.rglob("test_*.py")} <= mirrored
