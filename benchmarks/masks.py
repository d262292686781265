"""What figures and states add to the cost of a yield, as ratios to a plain band on the same circuit."""

import time
from typing import Any, NamedTuple

from side_by_side import ROOT, machine

import circuitopt as co

SHORT, LONG = 60_000, 260_000  # units; the difference of two runs leaves out every start-up cost


class Case(NamedTuple):
    """A circuit, and the fields of two masks: one with plain bands, and one with the feature."""

    name: str
    circuit: co.Circuit
    plain: dict[str, Any]
    featured: dict[str, Any]
    most: float  # the ratio of their costs that is allowed


def figure_case(
    name: str,
    circuit: co.Circuit,
    common: dict[str, Any],
    plain: dict[str, Any],
    figure: dict[str, Any],
    most: float = 3,
) -> Case:
    """Make a case of two masks that differ only in their one requirement."""
    return Case(name, circuit, common | {"requirements": [plain]}, common | {"requirements": [figure]}, most)


def states_case(
    name: str, circuit: co.Circuit, fields: dict[str, Any], part: str, values: list[float]
) -> Case:
    """Make a case of one mask without states, and with a state for each of a part's values."""
    states = {f"position {n}": {part: value} for n, value in enumerate(values)}
    return Case(name, circuit, fields, fields | {"states": states}, len(states))


LADDER = co.read_netlist(ROOT / "netlists/speed-ladder.net")
LADDER_PARTS = {"ports": ["RS", "RL"], "parts": {"C*": {"tolerance": "5%"}, "L*": {"tolerance": "5%"}}}
RESONATOR = co.parse_netlist("resonator\nV1 in 0 AC 1\nL1 in a 1m\nC1 a out 10n\nR1 out 0 10")
RESONATOR_PARTS = {"parts": {"L1": {"tolerance": "5%"}, "C1": {"tolerance": "2%"}}}
PLL = co.read_netlist(ROOT / "netlists/pll-loop-filter.net")
PLL_PARTS = {"parts": {"C?": {"tolerance": "5%"}, "R?": {"tolerance": "1%"}}}
DRIVER = co.read_netlist(ROOT / "netlists/adc-driver.net")
DRIVER_PARTS = {"parts": {"C?": {"tolerance": "2%"}, "R?": {"tolerance": "1%"}}}

CASES = [
    figure_case(
        "`cutoff_high` of a ninth-order ladder",
        LADDER,
        LADDER_PARTS,
        {"measure": "db(s21)", "band": ["1MHz", "120MHz"], "max": 1},
        {"measure": "cutoff_high(s21)", "band": ["1MHz", "120MHz"], "min": "40.5MHz"},
    ),
    figure_case(
        "`bandwidth` of a resonator with a Q of 32",
        RESONATOR,
        RESONATOR_PARTS,
        {"measure": "db(v(out))", "band": ["10kHz", "200kHz"], "max": 1},
        {"measure": "bandwidth(v(out))", "band": ["10kHz", "200kHz"], "min": "1.55kHz"},
    ),
    states_case(
        "8 states of the ladder's load",
        LADDER,
        LADDER_PARTS | {"requirements": [{"measure": "db(s21)", "band": ["1MHz", "20MHz"], "min": -6}]},
        "RL",
        [25, 30, 35, 40, 50, 60, 75, 100],
    ),
    states_case(
        "8 states that tune the resonator over two octaves",
        RESONATOR,
        RESONATOR_PARTS
        | {"requirements": [{"measure": "db(v(out))", "band": ["10kHz", "200kHz"], "max": 1}]},
        "C1",
        [2.7e-9, 3.9e-9, 5.6e-9, 8.2e-9, 12e-9, 18e-9, 27e-9, 39e-9],
    ),
    figure_case(
        "`phase_margin` of a phase-locked loop",
        PLL,
        PLL_PARTS,
        {"measure": "db(loop(VP))", "band": ["100Hz", "10MHz"], "min": -140},
        {"measure": "phase_margin(loop(VP))", "band": ["100Hz", "10MHz"], "min": 29},
    ),
    figure_case(
        "`settling_time` of an ADC driver",
        DRIVER,
        DRIVER_PARTS,
        {"measure": "db(v(out))", "band": ["1kHz", "100MHz"], "max": 7},
        {"measure": "settling_time(v(out), 0.1%)", "max": "1.3us"},
        most=10,
    ),
    figure_case(
        "`overshoot` of a ninth-order ladder",
        LADDER,
        LADDER_PARTS,
        {"measure": "db(s21)", "band": ["1MHz", "120MHz"], "max": 1},
        {"measure": "overshoot(s21)", "max": "25%"},
        most=10,
    ),
]


def cost_of_a_unit(circuit: co.Circuit, fields: dict[str, Any]) -> float:
    """Return the processor's seconds for one more built unit, on one thread."""
    spec = co.make_spec(**fields)

    def least_time(samples: int) -> float:
        times = []
        for _ in range(3):
            start = time.process_time()
            co.estimate_yield(circuit, spec, samples=samples, jobs=1)
            times.append(time.process_time() - start)
        return min(times)

    return (least_time(LONG) - least_time(SHORT)) / (LONG - SHORT)


def main() -> None:
    print(f"{machine()}\n\n| Yield with | A unit | Times the plain mask | Allowed |\n|---|---|---|---|")
    for case in CASES:
        plain, featured = (cost_of_a_unit(case.circuit, fields) for fields in (case.plain, case.featured))
        print(
            f"| {case.name} | {featured * 1e6:.1f} µs | {featured / plain:.1f} | {case.most:g} |", flush=True
        )


if __name__ == "__main__":
    main()
