"""Active filters from seeded masks, confirmed by ngspice, against the textbook's Chebyshev cascade.

Resistors are E96 at 1 % and capacitors E12 at 2 %, and the yield asked for is 95 %. ngspice runs the exported
deck, first as it is and then with every part drawn at random. The textbook's order is SciPy's `cheb1ord`.
Where the result has more op-amps, the last column gives the best yield found for the textbook's filter, and
what is delivered when no yield is asked for.

    python benchmarks/active_filters.py [NUMBER ...]
"""

import math
import re
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import cheb1ord
from side_by_side import machine, ngspice_sample_time

import circuitopt as co

KINDS = ("low-pass", "high-pass", "band-pass", "band-stop")
MASKS, WANTED, UNITS, POINTS = 40, 0.95, 1000, 60
TOLERANCES = {"R": 0.01, "C": 0.02}
PARTS = {"R*": {"series": "E96", "tolerance": "1%"}, "C*": {"series": "E12", "tolerance": "2%"}}
Band = tuple[float, float]


class Mask(NamedTuple):
    kind: str
    passbands: list[Band]
    stopbands: list[Band]
    gain: float  # dB
    within: float
    attenuation: float  # under the gain
    gbw: float

    def spec(self) -> co.Spec:
        passing = {"min": self.gain - self.within, "max": self.gain + self.within}
        limits = [passing | {"band": list(band)} for band in self.passbands]
        limits += [{"band": list(band), "max": self.gain - self.attenuation} for band in self.stopbands]
        requirements = [each | {"measure": "db(v(out))"} for each in limits]
        return co.make_spec(requirements=requirements, parts=PARTS, opamp={"gbw": self.gbw})

    def textbook(self) -> tuple[int, int]:
        """Return the order of the Chebyshev prototype, and its op-amps: one for each section."""
        passing, stopping = np.ravel(self.passbands), np.ravel(self.stopbands)
        edges = {
            "low-pass": (passing[1], stopping[0]),
            "high-pass": (passing[0], stopping[1]),
            "band-pass": (passing, stopping[1:3]),
            "band-stop": (passing[1:3], stopping),
        }[self.kind]
        order = int(cheb1ord(*edges, 2 * self.within, self.attenuation + self.within, analog=True)[0])
        return order, order if self.kind.startswith("band") else math.ceil(order / 2)


def seeded_mask(number: int) -> Mask:
    random = np.random.default_rng([18, number])
    kind, edge = KINDS[number % 4], float(10 ** random.uniform(1.7, 4.3))
    gain, within = float(random.choice([0, 0, 6, 12, 20, -6])), float(random.choice([0.5, 1, 1.5]))
    attenuation, ratio = float(random.choice([30, 40, 50, 60])), random.uniform(1.6, 4)
    fastest = edge
    if kind == "low-pass":
        passbands, stopbands = [(edge / 100, edge)], [(edge * ratio, edge * 20)]
    elif kind == "high-pass":
        passbands, stopbands, fastest = [(edge, edge * 10)], [(edge / 50, edge / ratio)], edge * 10
    elif kind == "band-pass":
        fastest, attenuation = edge * random.choice([1.25, 1.6, 3, 10]), min(attenuation, 40)
        passbands, stopbands = [(edge, fastest)], [(edge / 20, edge / ratio), (fastest * ratio, fastest * 20)]
    else:
        half, attenuation, fastest = random.uniform(1.02, 1.1), attenuation / 2 + 5, edge * 20
        passbands = [(edge / 20, edge / ratio), (edge * ratio, fastest)]
        stopbands = [(edge / half, edge * half)]
    if number == 0:  # an op-amp only 30 times faster than the passband's edge
        return Mask(kind, passbands, stopbands, 6.0, within, attenuation, 30 * edge)
    return Mask(
        kind, passbands, stopbands, gain, within, attenuation, max(1e6, float(f"{500 * fastest:.1g}"))
    )


def in_ngspice(result: co.SynthesisResult, mask: Mask, units: int = UNITS) -> tuple[float, float]:
    """Return the nominal margin in dB, and the share of random units that pass, both by ngspice."""
    sweeps = []
    for band in (*mask.passbands, *mask.stopbands):
        # A linear sweep of a wide band would pass over the ripples at its low end.
        ends = np.geomspace(*band, max(math.ceil(math.log(band[1] / band[0], 4)), 1) + 1)
        for low, high in pairwise(ends):
            slack = f"{mask.within} - vecmax(abs(db(v(out)) - ({mask.gain})))"
            if band in mask.stopbands:
                slack = f"{mask.gain - mask.attenuation} - vecmax(db(v(out)))"
            sweeps += [f"ac lin {POINTS} {low:.10g} {high:.10g}", f"print {slack}", "destroy all"]
    draws = [f"alter {n} = {v!r} * (1 + {TOLERANCES[n[0]]} * sunif(0))" for n, v in result.values.items()]
    control = [".control", "setseed 1", *sweeps, f"repeat {units}", *draws, *sweeps, "end", "quit", ".endc"]
    body = re.sub(r"(?im)^\.(end|ac .*|print .*)\s*$", "", co.export_netlist(result.circuit))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join([body, ".option noopac", *control, ".end\n"]))
        run = subprocess.run(
            ["ngspice", "-b", "deck.cir"], cwd=folder, check=True, capture_output=True, text=True
        )
    slacks = np.array(re.findall(r"vecmax.* = (\S+)", run.stdout), float).reshape(units + 1, -1).min(axis=1)
    return float(slacks[0]), float((slacks[1:] >= 0).mean())


def timed(mask: Mask, min_yield: float | None = WANTED, **options) -> tuple[co.SynthesisResult, float]:
    start = time.process_time()
    result = co.synthesize(mask.spec(), form="active", min_yield=min_yield, jobs=1, **options)
    return result, time.process_time() - start


def row(number: int) -> tuple[bool, bool, int, int]:
    """Print one mask's line. Return whether ngspice confirms it, whether at the yield, and both counts."""
    mask = seeded_mask(number)
    result, seconds = timed(mask)
    (margin, passing), (order, textbook) = in_ngspice(result, mask), mask.textbook()
    remark = ""
    if result.opamps > textbook:
        centered = timed(mask, family="chebyshev", order=order)[0].yield_.estimate
        smallest = timed(mask, min_yield=None)[0]
        remark = f"{centered:.1%}; {smallest.opamps} op-amps at {smallest.yield_.estimate:.1%}"
    peak = 20 * math.log10(max(each.peak_gain for each in result.stages) / result.stages[-1].peak_gain)
    cells = [
        number,
        f"{mask.kind}, {mask.gain:g} ± {mask.within:g} dB, {mask.attenuation:g} dB",
        f"{result.opamps} ({textbook})",
        len(result.values),
        f"{result.margin:+.3f} ({margin:+.3f})",
        f"{result.yield_.estimate:.1%} ({passing:.1%})",
        f"{peak:.1f} dB",
        f"{min(each.load for each in result.stages) / 1e3:.1f} kΩ",
        f"{seconds:.1f}",
        remark,
    ]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    allowance = 2.6 * math.sqrt(WANTED * (1 - WANTED) / UNITS)  # of ngspice's own count, at 99 %
    reaches = result.yield_.estimate >= WANTED and passing >= WANTED - allowance
    return margin >= 0 and bool(result.stable), reaches, result.opamps, textbook


def eighth_order() -> None:
    mask = Mask("low-pass", [(100, 10e3)], [(17e3, 200e3)], 0.0, 1.0, 60.0, 10e6)
    sweep = ngspice_sample_time()
    for name, options in (("Order 8", {"order": 8}), ("Any order", {})):
        result, seconds = timed(mask, **options)
        print(
            f"{name}: {result.opamps} op-amps at {result.yield_.estimate:.1%} in {seconds:.1f} s, "
            f"which is {seconds / sweep:,.0f} ngspice sweeps."
        )


if __name__ == "__main__":
    timed(seeded_mask(0), order=2)  # loads the libraries
    header = "Mask|Kind, gain, attenuation|Op-amps (textbook)|Parts|Margin (ngspice)|Yield (ngspice)"
    header += "|Inner peak|Least load|CPU s|Textbook's yield; smallest"
    print(f"{machine()}\n\n| {header.replace('|', ' | ')} |\n{'|---' * 10}|")
    confirmed, reached, ours, textbook = np.array([row(int(n)) for n in sys.argv[1:] or range(MASKS)]).T
    print(f"\nngspice confirms {confirmed.sum()} of {len(ours)}, and the yield of {reached.sum()}.")
    print(f"Op-amps: {ours.sum()}, against {textbook.sum()}. Masks with more: {(ours > textbook).sum()}.")
    if not sys.argv[1:]:
        eighth_order()
