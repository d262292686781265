"""The lines of a bill of materials, whatever its format. Parts that are ordered alike share a line."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from circuitopt._util._listing import listed
from circuitopt.circuit._circuit import parameters_behind
from circuitopt.design.tolerancing._result import ToleranceResult
from circuitopt.errors import warn
from circuitopt.margins._check import CheckResult, model_of
from circuitopt.model._design_space import aliased_parameters, is_freeing
from circuitopt.model._parts_list import Part, is_for_sale, is_withheld, modelled_symbols, values_inside
from circuitopt.model.board._ordering import drawn_entry, drawn_ratings, label_of
from circuitopt.parts._opamp import OpAmp
from circuitopt.parts.stock._catalogue import CatalogueEntry
from circuitopt.spec._spec import Drift
from circuitopt.units import format_quantity

_SMALLEST_PREFIX = 1e-12  # 0.5 pF is not sold as 500 fF
_CHIP_SIZE = re.compile("(?<![0-9])(?:01005|0201|0402|0603|0805|1008|1206|1210|1812|2010|2512)(?![0-9])")


class Article(NamedTuple):
    """What is ordered for a part. Parts with equal articles share a line."""

    value: str
    entry: CatalogueEntry
    tolerance: str = ""
    ratings: str = ""
    note: str = ""
    price: float | None = None
    is_named: bool = False  # `value` is a name, such as a chip's, or other text of the user's
    variant: Hashable = None  # keeps apart the parts that read alike but are not known to be so


class OrderLine(NamedTuple):
    """An article, the parts that are made of it, and how many pieces they take."""

    article: Article
    references: list[str]
    quantity: float


class ChosenParameter(NamedTuple):
    """A number that the mask lets move and that is no part's value, such as a coil's turns."""

    name: str
    value: float
    parts: list[str]  # that depend on it


def order_lines(result: CheckResult, *, whole_board: bool = False) -> list[OrderLine]:
    """Return a line for each distinct article, sorted by its references' first letter.

    With `whole_board`, the parts of a schematic that the mask did not judge are added as they are drawn.
    """
    elements: dict[str, list[Part]] = defaultdict(list)  # a transmission line has two values
    for part in (*result.parts, *modelled_symbols(model_of(result))):
        quantity = result.circuit.quantities.get(part.name.lower())
        elements[quantity.element.name if quantity and quantity.element else part.name].append(part)
    articles = {
        name: _article(result, parts)
        for name, parts in elements.items()
        if (label := label_of(result.circuit, name)) is None or label.is_ordered
    }
    if whole_board:
        articles |= _rest_of_board(result, {name.lower() for name in articles})
    alike: dict[Article, list[str]] = defaultdict(list)
    for name, article in articles.items():
        alike[article].append(name)
    lines = [
        OrderLine(article, names, sum(elements[name][0].count if name in elements else 1 for name in names))
        for article, names in alike.items()
    ]
    return sorted(lines, key=lambda line: line.references[0][0].upper())


def chosen_parameters(result: CheckResult) -> Iterator[ChosenParameter]:
    """Yield the parameters that the mask lets move, but for those that merely name a part's value."""
    model, circuit = model_of(result), result.circuit
    valued = [circuit.quantities[part.name.lower()] for part in result.parts if part.value is not None]
    aliases = {each.field for quantity in valued for each in aliased_parameters(circuit, quantity)}
    for key, parameter in circuit.parameter_quantities.items():
        rule, value = model.rules.get(key), circuit.nominal(parameter.expr)
        is_chosen = rule is not None and is_freeing(rule) and circuit.quantities[key].element is None
        if is_chosen and value is not None and key not in aliases and is_for_sale(model, key):
            users = [
                e.name
                for e in circuit.elements
                if key in parameters_behind(circuit.parameters, *e.expressions())
            ]
            yield ChosenParameter(parameter.name, value, users)


def warn_of_conflicts(result: CheckResult, lines: list[OrderLine]) -> None:
    """Warn of a number that stands for two values, and of stock parts that disagree with their symbols."""
    values: dict[str, dict[str, str]] = defaultdict(dict)
    misfits, replaced, nominal = [], [], result.circuit.values
    for article, references, _ in lines:
        if not article.is_named:
            for number in sorted(article.entry.numbers):
                values[number].setdefault(article.value, f"{references[0]} ({article.value})")
        for name in references:
            symbol = drawn_entry(result.circuit, name, nominal.get(name))
            if symbol.numbers and article.entry.numbers and symbol.numbers.isdisjoint(article.entry.numbers):
                replaced.append(name)
            packages = (article.entry.package, symbol.package)
            ordered, drawn = (_CHIP_SIZE.search(package) for package in packages)
            if ordered and drawn and ordered[0] != drawn[0]:
                misfits.append(f"{name} ({ordered[0]} on {drawn[0]})")
    for number, parts in values.items():
        if len(parts) > 1:
            message = f"the part number {number} is given for different values: {listed(parts.values())}"
            warn(message, None, "Correct it before you order.")
    if replaced:
        message = f"the stock list's part is ordered in the place of the symbol's for {listed(replaced, 24)}"
        warn(message, None, "The design was judged with it. To keep the symbol's, give that part no stock.")
    if misfits:
        message = f"these stock parts do not fit the board's footprints: {listed(misfits, 24)}"
        warn(message, None, "Change the footprints, or use a stock list of the board's size.")


def _rest_of_board(result: CheckResult, judged: set[str]) -> dict[str, Article]:
    """Describe the other symbols that are fitted and have a footprint, unless the mask says `bom: false`."""
    labels = result.circuit.board.labels if result.circuit.board else {}
    articles, drawn = {}, result.circuit.as_drawn()
    for key, label in labels.items():
        entry = CatalogueEntry.of(label.fields)
        is_itemised = any(name.startswith(f"{key}.") for name in judged)
        is_bought = label.is_ordered and entry.package and not is_withheld(result.spec, key)
        if key in judged or is_itemised or not is_bought:
            continue
        quantity = drawn.quantities.get(key)
        value = result.circuit.nominal(quantity.expr) if quantity else None
        if quantity and value is not None and value != label.value:  # it follows a part that was judged
            entry = CatalogueEntry(package=entry.package)
            articles[label.name] = Article(format_quantity(value, quantity.unit, 7), entry)
        else:
            articles[label.name] = Article(label.text, entry, is_named=True)
    return articles


def _article(result: CheckResult, parts: list[Part]) -> Article:
    """Describe one element, given the one or more values that it has in the list of parts."""
    first = parts[0]
    rule = model_of(result).rules.get(first.name.lower())
    entry = CatalogueEntry(first.part_number, first.package, first.distributor, first.order_code)
    if first.value is None:
        is_device = first.name.lower() in result.circuit.by_name
        inside = None if is_device else values_inside(result.circuit, first.name)
        if not is_device and label_of(result.circuit, first.name) and entry.numbers:
            inside = None  # one number is one chip, whichever of its units are used
        note = _note(result, first) or ("" if is_device else _subcircuit_note(result, first))
        return Article(first.model, entry, note=note, is_named=True, variant=inside)
    is_stocked = rule and any(row.entry.numbers & entry.numbers for row in rule.stock or ())
    if not is_stocked and _is_tightened(result, first):
        entry = CatalogueEntry(package=entry.package)  # the symbol's numbers are of the looser part
    tolerances = [_tolerance(part) for part in parts]
    return Article(
        ", ".join(format_quantity(part.value, part.unit, 7) for part in parts if part.value is not None),
        entry,
        ", ".join(each or "exact" for each in tolerances) if any(tolerances) else "",
        drawn_ratings(label_of(result.circuit, first.name)),
        _note(result, first),
        _price(result, first),
        variant=first.name if rule and rule.model and not entry.numbers else None,
    )


def _is_tightened(result: CheckResult, part: Part) -> bool:
    """Tell whether `tolerance` gave a part a tolerance that it was not known to have before."""
    if not isinstance(result, ToleranceResult) or part.tolerance is None:
        return False
    before = next((each.tolerance for each in result.start.parts if each.name == part.name), None)
    return before is None or part.tolerance[0] > before[0] or part.tolerance[1] < before[1]


def _subcircuit_note(result: CheckResult, part: Part) -> str:
    """Say what a subcircuit is. For the mask's own op-amp, give the figures that a real one must reach."""
    opamp, board = result.spec.opamp, result.circuit.board
    is_symbol = board is not None and any(p.name == part.name and p.amplifiers for p in board.parts)
    rule = model_of(result).rules.get(part.name.lower())
    if opamp and (is_symbol or part.model == opamp.name) and not (rule and rule.model):
        return ", ".join(["op-amp", *_opamp_figures(opamp)])
    return "subcircuit"


def _opamp_figures(opamp: OpAmp) -> Iterator[str]:
    if opamp.model:
        yield f"judged as {opamp.name}"
        return
    if opamp.gbw != OpAmp.gbw:
        yield f"GBW {format_quantity(opamp.gbw, 'Hz')}"
    yield f"gain {opamp.gain:g}"
    if opamp.voltage_noise:
        yield f"noise {format_quantity(opamp.voltage_noise, 'V')}/√Hz"


def _tolerance(part: Part) -> str:
    """Spell a tolerance, with a typographic minus so that no spreadsheet sees a formula."""
    if part.tolerance is None:
        return ""
    if part.absolute_tolerance and part.value:
        # In the value's own prefix, as catalogues have it: 0.25 pF, and not 250 fF.
        magnitude = max(abs(part.value), _SMALLEST_PREFIX)
        number, _, unit = format_quantity(magnitude, part.unit, 12).partition(" ")
        scale = float(number) / magnitude
        low, high = (f"{abs(end) * scale:.4g} {unit}" for end in part.absolute_tolerance)
    else:
        low, high = (f"{100 * abs(end):.4g}%" for end in part.tolerance)
    if part.tolerance[0] > 0 or part.tolerance[1] < 0:  # a measured batch may lie to one side
        sign = "+" if part.tolerance[0] > 0 else "−"
        return f"{sign}{low} to {sign}{high}"
    return f"±{high}" if low == high else f"−{low} to +{high}"


def _price(result: CheckResult, part: Part) -> float | None:
    """Return a part's price. The cost of a tolerance counts only with grades; otherwise it is no money."""
    if part.price is None and isinstance(result, ToleranceResult):
        rule = model_of(result.start).rules.get(part.name.lower())
        if rule and rule.grades and part.name in result.prices:
            return result.prices[part.name] / part.count
    return part.price


def _note(result: CheckResult, part: Part) -> str:
    """List what the design counts on besides value and tolerance, such as a Q or a common lot."""
    if not (rule := model_of(result).rules.get(part.name.lower())):
        return ""
    notes = [
        rule.q and f"Q {rule.q:g}" + (f" at {format_quantity(rule.q_at, 'Hz')}" if rule.q_at else ""),
        rule.esr and f"ESR {format_quantity(rule.esr, 'Ω')}",
        rule.srf and f"SRF {format_quantity(rule.srf, 'Hz')}",
        rule.tempco and _tempco(rule.tempco),
        rule.lot and f"lot {rule.lot.name}",
        rule.tuned and "trimmed in each unit",
    ]
    return ", ".join(note for note in notes if note)


def _tempco(drift: Drift) -> str:
    """Spell a temperature coefficient and its spread in ppm/K."""
    rate = f"{1e6 * drift.rate:g}" if drift.rate or not drift.spread else ""
    spread = f"±{1e6 * drift.spread:g}" if drift.spread else ""
    return f"{rate}{spread} ppm/K".replace("-", "−")
