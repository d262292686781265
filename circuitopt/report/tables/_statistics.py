"""The statistics of each requirement as a table, with the notes that are needed to read it."""

import math
from collections.abc import Callable

from circuitopt.report.tables._mask import limits_in_words
from circuitopt.report.tables._text import Block, TextTable, signed
from circuitopt.units import format_quantity
from circuitopt.variation._statistics import RequirementStatistics
from circuitopt.variation._yield import ProductionResult

_HUGE_CPK = 100  # from which its digits say nothing


def blocks(result: ProductionResult) -> list[Block]:
    """Return the table and its notes; nothing if the result has no built units."""
    if not result.yield_:
        return []
    header = ["requirement", "limit", "mean margin", "sigma", "Cpk", "ppm", "95% interval", "worst margin"]
    rows = [
        [each.name, limits_in_words(requirement), *_cells(each)]
        for requirement, each in zip(result.spec.requirements, result.statistics, strict=True)
    ]
    return [TextTable(header, rows, labels=2), _notes(result, result.yield_.samples)]


def _cells(found: RequirementStatistics) -> list[str]:
    """Spell the numbers of one row."""
    mean = "none" if math.isnan(found.mean) else signed(found.mean, found.unit)
    sigma = "none" if math.isnan(found.sigma) else format_quantity(found.sigma, found.unit, 3)
    interval = f"{_ppm(found.ppm_low, math.floor)} to {_ppm(found.ppm_high, math.ceil)}"
    worst = "no value" if found.worst == -math.inf else signed(found.worst, found.unit)
    return [mean, sigma, _cpk(found), _ppm(found.ppm), interval, worst]


def _cpk(found: RequirementStatistics) -> str:
    """Spell a Cpk, rounded down so that 1.329 does not pass for 1.33."""
    if math.isnan(found.cpk):
        return "none"
    if math.isinf(found.cpk):
        return "no spread"
    words = f"{math.floor(100 * found.cpk) / 100:.2f}" if abs(found.cpk) < _HUGE_CPK else f"{found.cpk:.0f}"
    return f"*{words}" if found.cpk_misleads else words


def _ppm(rate: float, rounding: Callable[[float], float] = round) -> str:
    """Spell parts per million in whole numbers, or to three digits if small. `rounding` rounds the last."""
    if not rate:
        return "0"
    places = max(0, 2 - math.floor(math.log10(rate)))
    return f"{rounding(round(rate * 10**places, 6)) / 10**places:,.{places}f}"


def _notes(result: ProductionResult, counted: int) -> list[str]:
    """Say where Cpk misleads, and on which units the means and sigmas rest if not on all."""
    lines = []
    if any(each.cpk_misleads for each in result.statistics):
        lines.append("* These margins are far from normal, so Cpk misleads. Go by the counted ppm.")
    for each in result.statistics:
        if each.without_margin:
            units = "1 unit has" if each.without_margin == 1 else f"{each.without_margin:,} units have"
            lines.append(
                f"{units} no value for {each.name}. Such units fail, and are not in the mean or sigma."
            )
    studied = max(each.samples + each.without_margin for each in result.statistics)
    if 0 < studied < counted:
        lines.append(f"Mean, sigma and Cpk are of the first {studied:,} units; ppm is of all {counted:,}.")
    return lines
