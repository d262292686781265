"""Tell which pins of a subcircuit are an op-amp's inputs, output and supplies.

The evidence is what the subcircuit does on a test bench, or else the names of its pins. Their order alone
is not trusted, since libraries differ in which input comes first.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from circuitopt.analysis.dc._equations import build_equations
from circuitopt.analysis.dc._solver import solve_operating_point
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC, VALUE, Element, Instance
from circuitopt.circuit._large_signal import large_signal_circuit
from circuitopt.circuit.expr._expr import ZERO, Name, Number
from circuitopt.circuit.expr._signals import GROUND, Voltage
from circuitopt.errors import CircuitOptError

_INPUT = r"(?:v?in(?:put)?_?(?:{0})|(?:{0})_?v?in(?:put)?|{1})"
_PLUS = re.compile(_INPUT.format(r"\+|p|pos|plus", r"\+|plus|non_?-?inv\w*|ninv|ni"))
_MINUS = re.compile(_INPUT.format(r"-|n|m|neg|minus", r"-|minus|inv(?:erting)?(?:_?in(?:put)?)?"))
_OUTPUT = re.compile(r"v?o(?:ut(?:put)?)?")
_UPPER_SUPPLY = re.compile(r"v(?:cc|dd)\+?|v?s?\+|\+vs?|vs?p(?:os)?")
_LOWER_SUPPLY = re.compile(r"v(?:ee|ss|cc-)|v?s?-|-vs?|vs?(?:n|m|neg)|gnd")

_NUDGE = 0.02  # volts by which an input is moved each way, which is more than any offset
_BENCH_OHMS = 10e3  # between each source of the bench and its pin
_LEAST_GAIN = 20.0  # over that swing, at which an output may well be at its rails
_FOLLOWER_ERROR, _ROUNDING = 0.01, 1e-10
_BUDGET = 2000  # evaluations of the devices in one solution


class OpAmpPins:
    """Finds the op-amps among a circuit's instances. `rails` has the voltages of its supplies."""

    def __init__(self, circuit: Circuit, rails: Mapping[str, float | None]) -> None:
        self._circuit = circuit
        self._volts = {node: volts for node, volts in rails.items() if volts is not None} | {GROUND: 0.0}
        self._known: dict[object, tuple[int, ...] | None] = {}

    def of(self, instance: Instance) -> tuple[int, ...] | None:
        """Return the numbers of its pins in+, in-, output and any V+ and V-, or None if in doubt."""
        if len(instance.nodes) not in (3, 5):
            return None
        inside = [e for e in self._circuit.elements if e.name.startswith(f"{instance.name}.")]
        named = _by_names(instance.pins)
        if not any(element.type.is_nonlinear for element in inside):
            return self._by_behaviour(instance, inside) or named
        # A macromodel takes long to solve, so its names are believed, and it is tried once in each wiring.
        wiring = tuple(self._volts.get(node, f"pin {instance.nodes.index(node)}") for node in instance.nodes)
        key = (instance.subcircuit or instance.name, wiring)
        if key not in self._known:
            self._known[key] = named or self._by_behaviour(instance, inside)
        return self._known[key]

    def _by_behaviour(self, instance: Instance, inside: Sequence[Element]) -> tuple[int, ...] | None:
        nodes, supplies = instance.nodes, self._supply_pins(instance)
        signals = [pin for pin in range(len(nodes)) if pin not in supplies]
        held = {nodes[pin]: self._volts.get(nodes[pin], 0.0) for pin in supplies}
        rest = sum(held.values()) / 2
        levels = {nodes[pin]: self._volts.get(nodes[pin], rest) for pin in signals}
        if GROUND in levels or len(set(held.values())) < 2:
            levels = dict.fromkeys(levels, 0.0)
        levels.pop(GROUND, None)
        try:
            gains = _gains(replace(self._circuit, elements=tuple(inside)), levels, held)
        except CircuitOptError:
            return None

        def fits(plus: str, minus: str, output: str) -> bool:
            if output in (GROUND, plus) or plus == minus:
                return False
            if minus == output:
                return plus != GROUND and _is_follower(gains[plus, output], gains[output, output])
            inputs = ((plus, 1), (minus, -1))
            return all(sign * gains[node, output] > _LEAST_GAIN for node, sign in inputs if node != GROUND)

        found = (pins for pins in permutations(signals) if fits(*(nodes[pin] for pin in pins)))
        return next(((*pins, *supplies) for pins in found), None)

    def _supply_pins(self, instance: Instance) -> tuple[int, ...]:
        """Return the pins V+ and V-: those at the highest and the lowest supply, by default the usual two."""
        if len(instance.nodes) == 3:
            return ()
        volts = {pin: self._volts[node] for pin, node in enumerate(instance.nodes) if node in self._volts}
        usual_first = [pin for pin in (2, 3, 4, 1, 0) if pin in volts]
        if len(set(volts.values())) < 2:
            return 2, 3
        return max(usual_first, key=volts.__getitem__), min(usual_first, key=volts.__getitem__)


def usual_order(instance: Instance) -> tuple[int, ...]:
    """Return the pins in+, in-, output and any V+ and V- of a model that is known to have the output last."""
    plus, minus, *supplies, output = range(len(instance.nodes))
    return plus, minus, output, *supplies


def _is_follower(gain: float, yielding: float) -> bool:
    """Tell negative feedback from positive, given the gain and how far the output yields to the bench.

    Positive feedback makes the output resistance negative, or if there is none, the gain just above 1.
    """
    if abs(gain - 1) > _FOLLOWER_ERROR or abs(yielding) > _FOLLOWER_ERROR:
        return False
    return yielding > 0 if abs(yielding) > _ROUNDING else gain < 1


def _by_names(pins: Sequence[str]) -> tuple[int, ...] | None:
    """Return the pins in+, in-, output and any V+ and V-, if each has a name that says so."""
    found: list[int] = []
    for pattern in (_PLUS, _MINUS, _OUTPUT, _UPPER_SUPPLY, _LOWER_SUPPLY)[: len(pins)]:
        matches = [n for n, pin in enumerate(pins) if n not in found and pattern.fullmatch(pin.lower())]
        if len(matches) != 1:
            return None
        found += matches
    return tuple(found) or None


def _gains(
    model: Circuit, levels: Mapping[str, float], held: Mapping[str, float]
) -> dict[tuple[str, str], float]:
    """Return the DC gain from each node to each other, with each driven through a resistor from its level.

    The nodes in `held` are at fixed voltages.
    """
    model = replace(model, instances=(), ports=(), nodesets={}, held_voltages={})
    model = model.inlined(lambda expr: expr)
    bench = [element.mapped(model.resolved) for element in model.elements]
    for node, volts in held.items():
        if node != GROUND:
            bench.append(Element(f"supply {node}", "V", (node, GROUND), {VALUE: ZERO, DC: Number(volts)}))
    for node in levels:
        drive = f"drive {node}"
        bench.append(Element(drive, "V", (drive, GROUND), {VALUE: ZERO, DC: Name(drive)}))
        bench.append(Element(f"lead {node}", "R", (drive, node), {VALUE: Number(_BENCH_OHMS)}))
    at_rest = {f"drive {node}": volts for node, volts in levels.items()}
    large = large_signal_circuit(replace(model, elements=tuple(bench)), [])
    equations = build_equations(large, at_rest, shown=[Voltage(node) for node in levels])
    gains: dict[tuple[str, str], float] = {}
    for node, volts in levels.items():
        high, low = (
            solve_operating_point(
                equations, at_rest | {f"drive {node}": volts + nudge}, budget=_BUDGET
            ).signals
            for nudge in (_NUDGE, -_NUDGE)
        )
        gains |= {
            (node, other): gain for other, gain in zip(levels, (high - low) / (2 * _NUDGE), strict=True)
        }
    return gains
