"""The result of `synthesize` for an active filter."""

from dataclasses import dataclass

from circuitopt.synthesis._result import SynthesisResult


@dataclass(frozen=True)
class FilterStage:
    """One op-amp of an active filter, with the values that are written and with the mask's op-amp.

    Attributes
    ----------
    opamp : str
        The op-amp's name in the netlist.
    topology : str
        "sallen-key", "mfb", "notch", "first-order" or "amplifier".
    kind : str
        "low-pass", "high-pass", "band-pass", "notch" or "flat".
    frequency_hz : float or None
        The frequency of its pair of poles, or of a first-order stage's one pole.
    q : float or None
        The Q of that pair.
    gain : float
        The size of its gain at 0 Hz, at high frequencies or at its centre, whichever it passes. A notch's is
        that of its higher side.
    inverts : bool
        Whether the gain is negative.
    zero_hz : float or None
        The frequency of a notch's zeros.
    real_poles_hz : tuple of float
        The poles of the passive RC sections at its input.
    peak_gain : float
        The greatest gain from the filter's input to this stage's output.
    load : float
        The least impedance that the op-amp drives in the passband, in ohms.
    parts : tuple of str
        The names of its resistors and capacitors.
    """

    opamp: str
    topology: str
    kind: str
    frequency_hz: float | None
    q: float | None
    gain: float
    inverts: bool
    zero_hz: float | None
    real_poles_hz: tuple[float, ...]
    peak_gain: float
    load: float
    parts: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ActiveFilterResult(SynthesisResult):
    """A synthesized active filter. It has all that a `SynthesisResult` has.

    Attributes
    ----------
    stages : tuple of FilterStage
        One for each op-amp, from the input to the output.
    sufficient_gbw : float or None
        If the mask's op-amp is too slow, a gain-bandwidth product in Hz with which a trial succeeded.
    """

    stages: tuple[FilterStage, ...]
    sufficient_gbw: float | None = None
