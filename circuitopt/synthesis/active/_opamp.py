"""The op-amp with which stages are sized: one of a single pole, whatever the mask's is."""

import math

from circuitopt.circuit.expr._signals import GROUND
from circuitopt.netlist.read._reader import parse_netlist
from circuitopt.parts._opamp import OpAmp
from circuitopt.studies._analyze import analyze
from circuitopt.synthesis.active._deck import deck
from circuitopt.synthesis.active._stage import OpAmpStage, resistor
from circuitopt.synthesis.approximation._sections import FilterSection

NEARLY_IDEAL = OpAmp(gain=1e7)  # for a mask that has no op-amp
_TEST_OHMS = 1e4


def with_one_pole(opamp: OpAmp, freq_hz: float) -> OpAmp:
    """Return an op-amp given by figures as it is, and for a vendor's model one like it at this frequency."""
    if opamp.model is None:
        return opamp
    branches = (resistor("in", "m", _TEST_OHMS), resistor("m", "out", _TEST_OHMS))
    inverter = OpAmpStage("amplifier", FilterSection("flat", freq_hz), branches, GROUND, "m")
    circuit = parse_netlist(deck("open-loop gain", [inverter], opamp), dialect="ngspice")
    measure = "-v(m_1)/v(out)"
    at_dc, there = analyze(circuit, measure, freq_hz=[0.0, freq_hz])[measure]
    return OpAmp(gain=1 / max(abs(at_dc), 1e-9), gbw=freq_hz / there.imag if there.imag > 0 else math.inf)
