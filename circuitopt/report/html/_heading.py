"""The head of the report: what it is called, when it was made, and whether the design passes."""

import os
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from circuitopt.errors import CircuitOptError
from circuitopt.margins._check import CheckResult
from circuitopt.report.tables import _design
from circuitopt.report.tables._rare import failure_summary
from circuitopt.report.tables._text import percent
from circuitopt.variation._monte_carlo import YieldEstimate
from circuitopt.variation._yield import ProductionResult, YieldResult, judged_yield


def report_date() -> date:
    """Return today's date, or the one in UTC that SOURCE_DATE_EPOCH gives for a reproducible build."""
    if not (seconds := os.environ.get("SOURCE_DATE_EPOCH", "").strip()):
        return date.today()
    try:
        return datetime.fromtimestamp(int(seconds), UTC).date()
    except (ValueError, OverflowError, OSError):
        hint = "Set it to the whole seconds since 1970, as `date +%s` prints them, or unset it."
        raise CircuitOptError(f"SOURCE_DATE_EPOCH is '{seconds}', which is no date", hint=hint) from None


@dataclass(frozen=True)
class ReportHeading:
    """A report's title, revision and date, and the yield that the design must reach."""

    title: str | None = None
    revision: str | None = None
    min_yield: float | None = None
    issued: date = field(default_factory=report_date)

    def __post_init__(self) -> None:
        if self.min_yield is not None and not 0 <= self.min_yield <= 1:
            raise CircuitOptError(f"min_yield is {self.min_yield}", hint="Give a fraction, such as 0.99.")

    @property
    def edition(self) -> str:
        """The revision, if there is one, and the date."""
        revision = f"Revision {self.revision}, " if self.revision else ""
        return revision + self.issued.isoformat()


@dataclass(frozen=True)
class Banner:
    """The verdict at the top of the page. `is_met` agrees with the command's exit status."""

    is_met: bool
    headlines: list[str]
    remarks: list[str]


def banner(result: CheckResult, min_yield: float | None) -> Banner:
    """Judge a design by its mask, its aim and the yield that it must reach."""
    found = result.yield_ if isinstance(result, ProductionResult) else None
    is_met = result.meets_spec and getattr(result, "achieved", True)
    rare = result.failure if isinstance(result, YieldResult) else None
    rare_line = failure_summary(rare) if rare else ""
    headlines = [_design.verdict(result), _design.yield_line(found), rare_line, _design.cost_line(result)]
    remarks = ["" if rare else _rejects(found), *_design.remarks(result)]
    if found and min_yield is not None:
        required = f"the required {100 * min_yield:.12g}%"
        if (judged_yield(result) or 0.0) < min_yield:
            is_met, outcome = False, f"FAIL: the yield is under {required}."
        elif is_met:
            outcome = f"PASS: the yield reaches {required}."
        else:
            outcome = f"FAIL, although the yield reaches {required}."
        headlines.insert(0, outcome)
        low, high = (1 - rare.high, 1 - rare.low) if rare else (found.low, found.high)
        if low < min_yield <= high:
            remarks.insert(0, f"The interval includes {required}, so more samples could reverse this.")
    elif found and not hasattr(result, "achieved"):
        remarks.insert(0, "No minimum yield was set, so the verdict is that of the nominal design alone.")
    return Banner(is_met, headlines, remarks)


def _rejects(found: YieldEstimate | None) -> str:
    """Say what share of built units will fail, lest the nominal verdict be read as that of production."""
    if found is None or found.estimate == 1:
        return ""
    return f"The margin is for nominal values. Expect {percent(1 - found.estimate)} of built units to fail."
