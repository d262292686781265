"""A command imports only what its job needs, since imports are much of a small problem's time."""

import subprocess
import sys

from circuits import ROOT

LISTING = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from circuitopt.cli._main import main
main()
"""
NEVER_FOR_A_NETLIST = {
    *("sympy", "mpmath", "skrf", "matplotlib", "jinja2", "rich", "openpyxl", "distributed"),
    *("scipy.stats", "scipy.signal", "scipy.interpolate", "scipy.integrate"),
    *("circuitopt.schematics.kicad", "circuitopt.schematics.ltspice", "circuitopt.schematics.drawing"),
    *("circuitopt.synthesis", "circuitopt.tuner", "circuitopt.report.plots"),
    "circuitopt.parts.stock._descriptions",
}


def imported_by(command, *flags):
    netlist, mask = ROOT / "netlists/three-part-tolerances.net", ROOT / "specs/three-part-tolerances.yaml"
    arguments = [command, netlist, "--spec", mask, *flags]
    run = subprocess.run([sys.executable, "-c", LISTING, *arguments], capture_output=True, text=True)
    assert run.returncode in (0, 1), run.stderr
    return set(run.stderr.splitlines()[-1].split())


def test_check_needs_no_compiler_and_no_optimizer():
    modules = imported_by("check")
    assert "circuitopt.margins._check" in modules
    assert not modules & {*NEVER_FOR_A_NETLIST, "numba", "llvmlite", "scipy.optimize"}


def test_optimize_loads_its_kernels_without_the_compiler(tmp_path):
    registries = "numba.np.arraymath"  # the largest of what Numba imports in order to compile
    modules = imported_by("optimize", "-o", tmp_path / "out.net")
    if registries in modules:  # the cache was empty, and is now filled
        modules = imported_by("optimize", "-o", tmp_path / "out.net")
    assert "numba" in modules
    assert not modules & {*NEVER_FOR_A_NETLIST, registries}
