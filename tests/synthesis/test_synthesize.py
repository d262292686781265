"""Masks as users write them."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import circuitopt as co
from circuitopt.cli._main import main

EXAMPLE = Path(__file__).parents[2] / "specs" / "receiver-highpass.yaml"
LOW_PASS = ("db(s21), band: [0, 10M], min: -0.5", "db(s21), band: [20M, 100M], max: -40")
NARROW = (
    "db(s21), band: [10.5M, 10.9M], min: -1",
    "db(s21), band: [1M, 9.7M], max: -40",
    "db(s21), band: [11.9M, 30M], max: -40",
)


def text(*requirements, ports="[RS, RL]", parts=""):
    lines = (f"  - {{name: r{n}, measure: {words}}}\n" for n, words in enumerate(requirements, 1))
    return f"ports: {ports}\nparts: {parts}\nrequirements:\n{''.join(lines)}"


def mask(*requirements, **sections):
    return co.parse_spec(text(*requirements, **sections))


def between(source, load):
    return f"[{{nodes: [a, 0], z0: {source}}}, {{nodes: [n1, 0], z0: {load}}}]"


def built(spec, **options):
    """The result, once its written deck is seen to meet the mask."""
    result = co.synthesize(spec, **options)
    assert result.meets_spec
    assert co.check(co.parse_netlist(co.netlist_text(result.circuit)), spec).meets_spec
    assert min(result.values.values()) > 0
    return result


def test_a_named_family_keeps_its_values_and_its_textbook_order():
    result = built(mask(*LOW_PASS), family="butterworth", form="series")
    assert result.order == np.ceil(np.log((1e4 - 1) / (10**0.05 - 1)) / np.log(4))
    g = np.array([value / 50 if name[0] == "L" else value * 50 for name, value in result.values.items()])
    assert g / g[4] == pytest.approx(np.sin(np.arange(1, 18, 2) * np.pi / 18), rel=1e-6)
    assert (next(iter(result.values)), result.refined) == ("L1", False)


@pytest.mark.parametrize("family", ["chebyshev", "inverse-chebyshev", "elliptic"])
@pytest.mark.parametrize("order", [6, 15])
def test_family_and_order_override(family, order):
    result = built(mask(*LOW_PASS), family=family, order=order)
    assert len(result.values) == order + (order - 1) // 2 * (family != "chebyshev")


def test_fewest_parts_then_fewest_inductors():
    result = built(mask(*LOW_PASS))
    assert list(result.values) == ["C1", "L1", "C2", "L2", "C3"]
    assert len(result.runners_up) == 4
    assert all((other.part_count, other.inductor_count) >= (5, 2) for other in result.runners_up)
    assert co.synthesize(mask(*LOW_PASS)).values == result.values


@pytest.mark.parametrize(
    ("kind", "requirements", "ports"),
    [
        ("low-pass", LOW_PASS, ""),
        ("low-pass", [f"{words}, relative_to: 1MHz" for words in LOW_PASS], ""),
        ("low-pass", ("cutoff_high(s21), band: [1M, 90M], target: 8M, within: 5%", LOW_PASS[1]), ""),
        ("low-pass", ("db(v(vo)), band: [0, 1k], min: -6.5", "db(v(vo)), band: [2k, 9k], max: -46"), ""),
        ("high-pass", ("vswr(s11), band: [10M, 99M], max: 1.2", "mag(s21), at: [5M], max: 0.01"), "[Ra, Rb]"),
        ("low-pass", ("db(s21), band: [1M, 10M], ripple: 0.1", LOW_PASS[1]), between(75, 75)),
        ("low-pass", ("delay(s21), band: [0, 4M], ripple: 1ns", LOW_PASS[1]), "[RS, {nodes: [b, 0]}]"),
        ("low-pass", ("db(s21), band: [0, 10M], min: -2.3", LOW_PASS[1]), between(50, 200)),
        ("low-pass", ("db(s21), band: [0, 10M], min: -0.3", LOW_PASS[1]), between(75, 50)),
        ("low-pass", ("db(s11), band: [5M, 10M], max: -20", LOW_PASS[1]), between(50, 200)),
        (
            "band-stop",
            (LOW_PASS[0], "db(s21), at: [14M], max: -40", "db(s21), at: [20M], min: -1"),
            "[RS, RL]",
        ),
    ],
)
def test_ways_to_write_a_mask(kind, requirements, ports):
    result = built(mask(*requirements, ports=ports))
    assert result.kind == kind
    assert len(result.values) <= 7


def test_terminations_are_written_once():
    assert {e.kind for e in built(mask(*LOW_PASS, ports=between(50, 50))).circuit.elements} == {"L", "C"}
    values = built(mask(*LOW_PASS), source=600, load=600).circuit.values
    assert (values["RS"], values["RL"]) == (600, 600)


def test_a_stepped_stopband_takes_fewer_parts_than_its_deepest_step():
    def parts(*levels):
        bands = zip(("12M, 15M", "15M, 20M", "20M, 100M"), levels, strict=True)
        return len(built(mask(LOW_PASS[0], *(f"db(s21), band: [{b}], max: {x}" for b, x in bands))).values)

    assert parts(-25, -70, -40) <= parts(-70, -70, -70) - 3


@pytest.mark.parametrize("ports", [between(50, 300), between(300, 50)])
def test_one_capacitor_matches_a_band_pass_to_unequal_ports(ports):
    stops = ("db(s21), band: [1M, 6M], max: -35", "db(s21), band: [16M, 50M], max: -35")
    result = built(mask("db(s11), band: [9M, 11M], max: -15", *stops, ports=ports), family="chebyshev")
    assert (result.order, len(result.values), result.refined) == (3, 7, False)


def test_a_narrow_band_gets_coupled_resonators():
    def spread(result):
        coils = [value for name, value in result.values.items() if name[0] == "L"]
        return max(coils) / min(coils)

    coupled = built(mask(*NARROW))
    assert (coupled.form, len(coupled.values)) == ("coupled", 10)
    assert spread(coupled) < 10 < 100 < spread(built(mask(*NARROW), form="shunt-first"))


def test_losses_raise_the_order_and_ranges_hold():
    requirements = ("db(s21), band: [0, 10M], min: -1", "db(s21), band: [20M, 100M], max: -44")
    lossy = built(mask(*requirements, parts="{L*: {q: 30, range: [100n, 900n]}}"))
    assert len(lossy.values) > len(built(mask(*requirements)).values)
    assert all(100e-9 <= value <= 900e-9 for name, value in lossy.values.items() if name[0] == "L")


def test_a_fit_may_make_up_for_a_prototype_that_misses_by_far():
    """The passband is tight at one end only, which no prototype knows."""
    requirements = (
        "db(s21), band: [3M, 10M], min: [-0.0481, -2.19]",
        "db(s21), band: [21.4M, 100M], max: -59.1",
    )
    assert len(built(mask(*requirements)).values) == 6


def test_a_prototype_that_the_ranges_detune_is_fitted_from_other_starts():
    requirements = (
        "db(s21), band: [18.81M, 22.89M], min: -1.71",
        "db(s21), band: [1.881M, 11.57M], max: -21.4",
        "db(s21), band: [34.2M, 56.42M], max: -30",
    )
    assert len(built(mask(*requirements, parts="{L*: {q: 100, range: [141n, 1.27u]}}")).values) == 6


def test_every_pattern_finds_a_part():
    loose = ("db(s21), band: [0, 1M], min: -3", "db(s21), band: [20M, 99M], max: -20")
    assert list(built(mask(*loose)).values) == ["L1"]
    assert sorted(built(mask(*loose, parts="{L*: {q: 50}, C*: {q: 500}}")).values) == ["C1", "L1"]


def test_the_example_goes_to_standard_parts_and_a_yield():
    spec = co.read_spec(EXAMPLE)
    result = built(spec)
    e12 = {10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82}
    assert all(float(f"{value:.3e}"[:5]) * 10 in map(pytest.approx, e12) for value in result.values.values())
    assert result.yield_ == co.estimate_yield(result.circuit, spec).yield_
    assert len(result.values) == 6
    assert result.yield_.estimate > 0.25  # the values of the best margin give 0.18
    assert (result.larger.part_count, result.larger.yield_ > 0.95) == (7, True)


@pytest.mark.parametrize(
    ("requirements", "sections", "message"),
    [
        (LOW_PASS[:1], {}, "'r1' is a passband, but the mask has no stopband"),
        (LOW_PASS[1:], {}, "'r1' is not a passband"),
        (("db(s21), band: [0, 10M], min: 3", LOW_PASS[1]), {}, "'r1' asks for gain"),
        ((LOW_PASS[0], "db(s21), band: [9M, 20M], max: -40"), {}, "'r2' stops 9 MHz, which 'r1' passes"),
        (LOW_PASS, {"ports": between(50, 200)}, "'r1' cannot be met at 0 Hz.* 1.94 dB"),
        ((*NARROW, "db(s21), band: [40M, 50M], min: -1"), {}, "'r4' is a second passband"),
        (LOW_PASS, {"ports": "[RS]"}, "two ports"),
        (LOW_PASS, {"ports": "[{nodes: [a, b]}, {nodes: [c, d]}]"}, "share their second node"),
        (LOW_PASS, {"parts": "{Q*: {q: 50}}"}, r"'Q\*' matches no part"),
    ],
)
def test_a_mask_that_no_filter_has_is_refused_with_its_line(requirements, sections, message):
    with pytest.raises(co.SpecError, match=message) as caught:
        co.synthesize(mask(*requirements, **sections), form="ladder")
    assert caught.value.line


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "eliptic"}, "Did you mean 'elliptic'"),
        ({"order": 0}, "order cannot be 0"),
        ({"form": "coupled"}, "the mask is a low-pass's"),
        ({"source": -5}, "source resistance cannot be -5"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(co.CircuitOptError, match=message):
        co.synthesize(mask(*LOW_PASS), **options)


def test_the_command(tmp_path):
    def run(*words):
        return CliRunner().invoke(main, [str(word) for word in (*words, "--spec", spec)])

    spec, net, plot = tmp_path / "mask.yaml", tmp_path / "mask.net", tmp_path / "plot.png"
    spec.write_text(text(*LOW_PASS))
    done = run("synthesize", "--json", "--plot", plot)
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["kind"], printed["order"]) == (0, "low-pass", 5)
    assert printed["margin"] == json.loads(run("check", net, "--json").stdout)["margin"]
    assert plot.read_bytes().startswith(b"\x89PNG")

    missed = run("synthesize", "--order", 3, "--family", "chebyshev")
    assert missed.exit_code == 1
    assert "No ladder of order 3 was found that meets the mask" in missed.stdout
    assert "'r2' by" in missed.stdout
    assert run("synthesize", "-o", spec).exit_code == 2
