"""The op-amp that a mask describes by its datasheet's figures or by a vendor's model, as a subcircuit."""

import math
from dataclasses import dataclass, replace

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import DC, VALUE, Control, Element
from circuitopt.circuit._noise_sources import NOISE_KELVIN
from circuitopt.circuit.devices._device import BOLTZMANN
from circuitopt.circuit.expr._expr import ONE, ZERO, Number
from circuitopt.circuit.expr._signals import GROUND, Voltage
from circuitopt.errors import Origin
from circuitopt.parts._models import SubcircuitModel

_PINS = ("plus", "minus", "output")
_NOISE_KELVIN = 300.0  # of the resistors that make its noise, whatever the circuit's temperature
_NOISE_OHMS = 1e3


@dataclass(frozen=True, eq=False)
class OpAmp:
    """An op-amp with one pole, or else a vendor's `model` with its `supplies`. All is in SI units."""

    gain: float = 1e5
    gbw: float = math.inf
    rout: float = 0.0
    cin: float = 0.0  # from each input to ground
    voltage_noise: float = 0.0
    current_noise: float = 0.0  # of each input
    model: SubcircuitModel | None = None  # its pins are in+, in-, then any supplies, and the output
    supplies: tuple[float, float] | None = None  # the positive one, then the negative
    origin: Origin | None = None

    @property
    def name(self) -> str:
        """The name of its subcircuit."""
        return self.model.circuit.title if self.model else "opamp"

    @property
    def has_ideal_output(self) -> bool:
        """Whether no load changes the output's voltage."""
        return self.model is None and not self.rout

    @property
    def has_ideal_inputs(self) -> bool:
        """Whether the inputs have no effect on what drives them."""
        return self.model is None and not self.cin and not self.current_noise

    def subcircuit(self) -> SubcircuitModel:
        """Return it with three pins: in+, in- and the output."""
        if self.model is None:
            return SubcircuitModel(_PINS, Circuit("", tuple(self._one_pole())), "opamp", self.origin)
        if self.supplies is None:
            return self.model
        plus, minus, *supply_pins, output = self.model.pins
        sources = [
            Element(f"Vsupply_{pin}", "V", (pin, GROUND), {VALUE: ZERO, DC: Number(volts)})
            for pin, volts in zip(supply_pins, self.supplies, strict=True)
        ]
        body = replace(self.model.circuit, elements=(*self.model.circuit.elements, *sources))
        return replace(self.model, pins=(plus, minus, output), circuit=body)

    def _one_pole(self) -> list[Element]:
        """Return a transconductance of 1 S into a resistor and a capacitor, which a buffer follows."""
        elements = [_resistor("Rgain", "gain", GROUND, self.gain)]
        inputs = [Control(Voltage("plus", "minus"), ONE)]
        if self.voltage_noise:
            elements.append(_resistor("Ren", "en", GROUND, _NOISE_OHMS, _NOISE_KELVIN))
            inputs.append(_noise("en", self.voltage_noise))
        elements.append(Element("Ggain", "G", (GROUND, "gain"), {VALUE: ONE}, tuple(inputs)))
        if math.isfinite(self.gbw):
            elements.append(_capacitor("Cpole", "gain", 1 / (2 * math.pi * self.gbw)))
        buffered = "buffer" if self.rout else "output"
        elements.append(
            Element("Eout", "E", (buffered, GROUND), {VALUE: ONE}, (Control(Voltage("gain"), ONE),))
        )
        if self.rout:
            elements.append(_resistor("Rout", buffered, "output", self.rout))
        for pin in _PINS[:2]:
            if self.cin:
                elements.append(_capacitor(f"Cin_{pin}", pin, self.cin))
            if self.current_noise:
                noise = _noise(f"in_{pin}", self.current_noise)
                elements.append(_resistor(f"Rin_{pin}", f"in_{pin}", GROUND, _NOISE_OHMS, _NOISE_KELVIN))
                elements.append(Element(f"Gin_{pin}", "G", (pin, GROUND), {VALUE: ONE}, (noise,)))
        return elements


def _resistor(name: str, a: str, b: str, ohms: float, kelvin: float = 0.0) -> Element:
    return Element(name, "R", (a, b), {VALUE: Number(ohms), NOISE_KELVIN: Number(kelvin)})


def _capacitor(name: str, node: str, farads: float) -> Element:
    return Element(name, "C", (node, GROUND), {VALUE: Number(farads)})


def _noise(node: str, density: float) -> Control:
    """Return the term that scales the thermal noise of the resistor at `node` to the given density."""
    return Control(Voltage(node), Number(density / math.sqrt(4 * BOLTZMANN * _NOISE_KELVIN * _NOISE_OHMS)))
