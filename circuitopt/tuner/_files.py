"""Save a tuned design, and check it as it was saved."""

from collections.abc import Collection
from pathlib import Path

from circuitopt._formats import format_of, netlist_bytes, read_netlist, write_companions
from circuitopt._util._destinations import MASK, NETLIST, check_destination
from circuitopt._util._files import write_atomically
from circuitopt.circuit._circuit import Circuit
from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import CheckResult, check
from circuitopt.model._input_files import input_files
from circuitopt.spec._spec import Spec
from circuitopt.spec._writer import spec_bytes, spec_fields, write_spec
from circuitopt.spec.read._reader import read_spec
from circuitopt.tuner._mask import with_fields


class WouldReplace(CircuitOptError):
    """Saving would replace a file that the user has not agreed to lose."""


def check_targets(paths: list[Path], replaceable: Collection[Path]) -> None:
    """Refuse paths that cannot be saved to, beforehand, so that a netlist is not left without its mask."""
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise CircuitOptError("name a file for the netlist, another for the mask, or both")
    for path in paths:
        if path.is_dir() or not path.resolve().parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise CircuitOptError(f"cannot save as '{path}': {cause}", hint="Name another file.")
    if taken := [f"'{path}'" for path in paths if path.exists() and path.resolve() not in replaceable]:
        hint = "Name another file, or pass overwrite=True."
        raise WouldReplace(f"saving would replace {' and '.join(taken)}", hint=hint)


def save_design(circuit: Circuit, spec: Spec, netlist: Path | None, mask: Path | None) -> CheckResult:
    """Write the netlist, the mask or both, then read them back and return their check."""
    inputs = input_files(circuit, spec)
    if mask:  # one that cannot be written stops the netlist too
        check_destination(mask, MASK, (path for path in inputs if path != Path(spec.file)))
        spec_bytes(spec, mask)
    if netlist:
        kind = format_of(netlist).kind
        check_destination(netlist, kind, (path for path in inputs if path != Path(circuit.file)))
        content = netlist_bytes(circuit, netlist)
        write_companions(circuit, netlist)
        write_atomically(netlist, content)
        library = dict.fromkeys(path.parent for path in inputs if path.exists())
        # A new drawing is in its editor's dialect, whatever the circuit was read in.
        is_new_drawing = kind not in (NETLIST, format_of(circuit.file).kind)
        dialect = None if is_new_drawing else circuit.dialect
        ports, circuit = circuit.ports, read_netlist(netlist, dialect=dialect, library=library)
        if not spec.ports and circuit.ports != ports:  # those of a Ladder are not in its deck
            spec = with_fields(spec, {"ports": [port.termination for port in ports], **spec_fields(spec)})
    if mask:
        write_spec(spec, mask)
        spec = read_spec(mask)
    return check(circuit, spec)
