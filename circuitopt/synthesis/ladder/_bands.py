"""The passbands and stopbands from which a ladder's prototype is chosen."""

from dataclasses import replace

from circuitopt.errors import SpecError
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._terminations import Terminations
from circuitopt.synthesis.approximation._attenuation import (
    AttenuationSpec,
    GainError,
    RatioBound,
    read_attenuation,
)
from circuitopt.synthesis.approximation._gain_mask import read_gain_mask


def read_bands(spec: Spec, terminations: Terminations) -> AttenuationSpec:
    """Read a mask by its limits on loss and reflection, or if those make no filter, by its shape.

    The shape includes `relative_to` and the cutoff figures. Raises `SpecError` if neither makes a filter.
    """
    try:
        return read_attenuation(spec, terminations)
    except SpecError as refusal:
        has_shape = any(each.measure.reference or each.figures for each in spec.requirements)
        if isinstance(refusal, GainError) or not has_shape:
            raise
        try:
            shape = read_gain_mask(spec).attenuation
        except SpecError:
            raise refusal from None
    balanced = tuple(replace(each, weight=1 / each.scale, has_weight=True) for each in spec.requirements)
    return replace(
        shape, passing=tuple(map(_as_relative, shape.passing)), balanced=balanced, is_complete=False
    )


def _as_relative(bound: RatioBound) -> RatioBound:
    """Mark a passband as one that may have a flat loss.

    A figure is sought in a band that reaches beyond the passband, so it gets the passband's own frequencies.
    """
    requirement = bound.requirement
    if requirement.figures:
        requirement = replace(requirement, band=None, at=tuple(map(float, bound.freq_hz)))
    return bound._replace(requirement=requirement, relative=True)
