"""The form that a mask calls for."""

import pytest

import circuitopt as co
from circuitopt.synthesis._classification import form_for

PORTS = "ports: [RS, RL]"
OPAMP = "opamp: {gbw: 10MHz}"
ANTENNA = "ports: [{nodes: [in, 0]}, {nodes: [out, 0], z0: 22-17j}]"


def low_pass(measure, least, *lines):
    limits = f"  - {{measure: {measure}, band: [1, 1k], min: {least}}}\n"
    limits += f"  - {{measure: {measure}, band: [5k, 50k], max: -40}}\n"
    return co.parse_spec("\n".join([*lines, f"requirements:\n{limits}"]))


def band(limit, *lines):
    return co.parse_spec("\n".join([*lines, f"requirements: [{{band: [9M, 11M], measure: {limit}}}]"]))


@pytest.mark.parametrize(
    ("spec", "form", "reason"),
    [
        (low_pass("db(s21)", -1), "ladder", "a passband and a stopband"),
        (low_pass("db(v(out))", -7), "ladder", "needs no gain"),
        (low_pass("db(v(out))", -7, "parts: {RL: {tolerance: 1%}}"), "ladder", "needs no gain"),
        (low_pass("db(s21)", -1, PORTS, OPAMP), "ladder", "in spite of its op-amp"),
        (low_pass("db(v(out))", -7, OPAMP, "parts: {L*: {q: 50}}"), "ladder", "in spite of its op-amp"),
        (low_pass("db(v(out))", -7, OPAMP), "active", "gives an op-amp"),
        (low_pass("db(v(out))", -7, "parts: {R*: {series: E96}}"), "active", "resistors"),
        (low_pass("db(v(out))", -1), "active", "more output"),
        (low_pass("db(v(out))", 19, PORTS), "active", "more output"),
        (low_pass("db(v(out)/v(in))", -1), "active", "no ports"),
        (low_pass("db(s21)", -1, ANTENNA), "match", "complex or measured"),
        (band("db(s11), max: -15", PORTS), "match", "no stopband"),
        (band("vswr(s11), max: 1.5"), "match", "no stopband"),
        (band("real(zin(1)), min: 45, max: 55", PORTS), "match", "impedance"),
    ],
)
def test_the_mask_decides(spec, form, reason):
    found, why = form_for(spec, None, None)
    assert (found, reason in why) == (form, True)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (low_pass("db(s21)", 3, PORTS), "asks for gain"),
        (low_pass("db(v(out))", -1, "parts: {L*: {q: 50}}"), "-6.02.* dB at best"),
        (band("db(s21), max: -40", PORTS), "is not a passband"),
    ],
)
def test_a_mask_that_suits_no_form_gets_the_line_and_the_reason(spec, message):
    with pytest.raises(co.SpecError, match=message) as caught:
        form_for(spec, None, None)
    assert caught.value.line


def test_the_output_says_why_unless_the_form_was_named():
    spec = band("db(s11), max: -15")
    result = co.synthesize(spec, load=200)
    assert (result.form, result.meets_spec) == ("match", True)
    assert "The form is 'match', since the mask has no stopband." in repr(result)
    assert result.to_dict()["why_form"] in repr(result)
    assert co.synthesize(spec, load=200, form="match").why_form == ""
