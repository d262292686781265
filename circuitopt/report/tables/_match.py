"""The description of a synthesized match, as text."""

from circuitopt.report.tables._text import Block, TextTable, percent, signed
from circuitopt.synthesis.matching._result import MatchCandidate, MatchResult
from circuitopt.units import format_quantity


def description(result: MatchResult, parts: Block) -> list[Block]:
    """Describe a match and its runners-up, around the table of its `parts`."""
    if result.values:
        count = f"{len(result.values)} part{'s' if len(result.values) > 1 else ''}"
        heading = [
            f"A match of {count}, from the source to the load: {result.topology}.",
            f"The loss in the passband is at most {result.loss_db:.2f} dB, "
            f"against {result.unmatched_loss_db:.2f} dB without the match.",
        ]
    elif result.meets_spec:
        heading = ["The load meets the mask as it is, so the match needs no parts."]
    else:
        heading = ["No parts were found that bring the load notably nearer to the mask."]
    others = [each for each in result.runners_up if isinstance(each, MatchCandidate)]
    header = ["runner-up", "values", "weighted margin", "loss", *(["yield"] if result.yield_ else [])]
    return [heading, parts, TextTable(header, [_row(each)[: len(header)] for each in others], labels=2)]


def _row(other: MatchCandidate) -> list[str]:
    values = (
        format_quantity(value, "H" if name[0] == "L" else "F", 4) for name, value in other.values.items()
    )
    share = "" if other.yield_ is None else percent(other.yield_)
    return [other.topology, ", ".join(values), signed(other.margin), f"{other.loss_db:.2f} dB", share]
