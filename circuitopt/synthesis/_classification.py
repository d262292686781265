"""Which form a mask calls for, when the user names none.

A mask that reads as a passive filter between two resistances gets a ladder. Otherwise the reason why it does
not points to a match or to an active filter. If it points to neither, the ladder's refusal is the answer.
"""

from types import UnionType

from circuitopt.circuit.expr._expr import walk
from circuitopt.circuit.expr._signals import InputImpedance, Scattering
from circuitopt.errors import SpecError
from circuitopt.requirements._requirement import Requirement
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._terminations import is_resistive, read_terminations
from circuitopt.synthesis.approximation._attenuation import GainError, NoStopbandError, read_attenuation
from circuitopt.synthesis.ladder._bands import read_bands


def form_for(spec: Spec, source: float | None, load: float | None) -> tuple[str, str]:
    """Return "ladder", "active" or "match", and the reason as a clause.

    `source` and `load` are the ohms that the user gave. Raises `SpecError` if the mask suits no form.
    """
    if not all(is_resistive(port, spec) for port in spec.ports):
        return "match", "a port is complex or measured"
    keys = {rule.key.upper() for rule in spec.parts} - {"RS", "RL"}
    has_coils = any(key.startswith("L") for key in keys)
    measures_ports = _measures(spec.requirements, Scattering | InputImpedance)
    has_ports = bool(spec.ports) or measures_ports or source is not None or load is not None
    is_passive = has_ports or has_coils
    if spec.opamp and not is_passive:
        return "active", "the mask gives an op-amp"
    if any(key.startswith("R") for key in keys) and not is_passive:
        return "active", "the mask's parts include resistors, and no coils"
    # A mask that gives only a shape suits an active filter as well, unless it speaks of ports or coils.
    read = read_bands if measures_ports or (is_passive and not spec.opamp) else read_attenuation
    try:
        read(spec, read_terminations(spec, source, load))
    except SpecError as refusal:
        if spec.opamp:
            return "active", "the mask gives an op-amp"
        if isinstance(refusal, GainError) and not (measures_ports or has_coils):
            return "active", "the mask asks for more output than a ladder gives"
        if not is_passive:
            return "active", "the mask has no ports, and its limits on voltages are not a ladder's"
        if isinstance(refusal, NoStopbandError):
            return "match", "the mask has no stopband"
        if all(_measures((each,), InputImpedance) for each in spec.requirements):
            return "match", "the mask limits only an impedance"
        raise
    if spec.opamp:
        return "ladder", "the mask is that of a passive filter, in spite of its op-amp"
    return "ladder", "the mask has a passband and a stopband, and needs no gain"


def _measures(requirements: tuple[Requirement, ...], kind: type | UnionType) -> bool:
    """Tell whether any of the requirements measures a signal of this kind."""
    return any(isinstance(node, kind) for node in walk(each.measure.expr for each in requirements))
