"""The parts of a design, as someone who orders them needs them."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from circuitopt.circuit._circuit import Circuit, Quantity
from circuitopt.circuit._elements import VALUE, termination_keys
from circuitopt.circuit.expr._expr import Spread, evaluate, names, walk
from circuitopt.circuit.topology._macromodels import vendor_model_paths
from circuitopt.model._copies import count_of
from circuitopt.model._design_space import aliased_parameters
from circuitopt.model._model import Model
from circuitopt.model._parametric_circuit import inherited_rule
from circuitopt.model.board._ordering import drawn_entry, drawn_name, label_of, merged
from circuitopt.parts._distributions import MeasuredDistribution
from circuitopt.parts._models import PartModel, SubcircuitModel
from circuitopt.parts._opamp import OpAmp
from circuitopt.parts.stock._row import StockRow
from circuitopt.spec._matching import fits_pattern
from circuitopt.spec._spec import Spec


@dataclass(frozen=True)
class Part:
    """One value of a design, as it is ordered.

    Attributes
    ----------
    name : str
        The part's name, as the netlist spells it.
    value : float or None
        The nominal value, or None for a subcircuit or a semiconductor.
    unit : str
        The SI unit of `value`.
    tolerance : tuple of float, or None
        The least and the greatest deviation as fractions, such as (-0.02, 0.02).
    distribution : str
        The name of the distribution within that tolerance.
    part_number : str
        From the stock list, or from the symbol of a part whose value has not changed, or empty.
    price : float or None
        The price of one piece, from the stock list.
    absolute_tolerance : tuple of float, or None
        The tolerance in `unit`, for a part that is sold so, such as (-0.25e-12, 0.25e-12).
    count : float
        How many pieces the card stands for, by its `m` and that of the X cards around it.
    model : str
        The name of a semiconductor, an op-amp or another subcircuit: its symbol's value, or else its model's.
    package : str
        From the stock list, or else the symbol's footprint, or empty.
    distributor, order_code : str
        A distributor, such as "LCSC", and its number for the part. Either may be empty.
    """

    name: str
    value: float | None
    unit: str
    tolerance: tuple[float, float] | None = None
    distribution: str = ""
    part_number: str = ""
    price: float | None = None
    absolute_tolerance: tuple[float, float] | None = None
    count: float = 1.0
    model: str = ""
    package: str = ""
    distributor: str = ""
    order_code: str = ""


def parts_list(model: Model) -> tuple[Part, ...]:
    """List the top-level parts and subcircuits, and what the mask has a rule for, if they are for sale."""
    circuit = model.circuit
    terminations = termination_keys(model.parametric.circuit.ports)
    found, hidden = [], vendor_model_paths(circuit)
    for key, quantity in circuit.quantities.items():
        element = quantity.element
        if element is None or key in terminations or (value := circuit.nominal(quantity.expr)) is None:
            continue
        is_part = element.type.is_part and (quantity.field == VALUE or VALUE not in element.values)
        is_listed = key in model.rules or circuit.is_top_level(quantity.name)
        if (
            is_part
            and is_listed
            and not (element.model or key.startswith(hidden))
            and is_for_sale(model, key)
        ):
            found.append(_part(model, quantity, value))
    itemised = tuple(
        part.name.rpartition(".")[0] + "." for part in found if not circuit.is_top_level(part.name)
    )
    for device in (element for element in circuit.elements if element.model and element.type.is_part):
        is_listed = circuit.is_top_level(device.name) or device.name.rpartition(".")[0] + "." in itemised
        if is_listed and is_for_sale(model, device.key):
            found.append(_named_part(model, device.name, device.model))
    for instance in circuit.instances:
        name = instance.name
        is_itemised = any(part.name.startswith(f"{name}.") for part in found)
        if circuit.is_top_level(name) and not is_itemised and is_for_sale(model, name.lower()):
            found.append(_named_part(model, name, instance.subcircuit))
    return tuple(part for part in found if part.count and not circuit.is_stand_in(part.name))


def values_inside(circuit: Circuit, name: str) -> tuple[tuple[str, float | None], ...]:
    """Return the values within an instance, by which two of one subcircuit may differ."""
    path = f"{name.lower()}."
    inside = ((key, quantity) for key, quantity in circuit.quantities.items() if key.startswith(path))
    return tuple((key.removeprefix(path), circuit.nominal(quantity.expr)) for key, quantity in inside)


def modelled_symbols(model: Model) -> Iterator[Part]:
    """Yield the symbols for which the mask's models stand in. All units of an op-amp are one package."""
    circuit, spec = model.circuit, model.spec
    for symbol in circuit.board.parts if circuit.board else ():
        names = [symbol.name, *(unit.name for unit in symbol.amplifiers)]
        rules = [rule for rule in spec.parts if fits_pattern(symbol.name.lower(), rule.key.lower())]
        if symbol.links or not any(map(circuit.is_stand_in, names)) or is_withheld(spec, symbol.name):
            continue
        models = [_name_of(rule.model) for rule in rules if rule.model]
        yield _named_part(model, symbol.name, models[-1] if models else (spec.opamp or OpAmp()).name)


def is_withheld(spec: Spec, symbol: str) -> bool:
    """Tell whether the mask says `bom: false` of a symbol, which need not be in the judged circuit."""
    said = [r.bom for r in spec.parts if r.bom is not None and fits_pattern(symbol.lower(), r.key.lower())]
    return bool(said) and not said[-1]


def _named_part(model: Model, name: str, model_name: str) -> Part:
    """Describe a part that is ordered by a name and not by a value."""
    circuit, rule = model.circuit, model.rules.get(name.lower())
    if rule and rule.model:
        model_name = _name_of(rule.model)
    model_name = drawn_name(label_of(circuit, name)) or model_name
    entry = drawn_entry(circuit, name)
    return Part(name, None, "", count=count_of(circuit, name), model=model_name, **asdict(entry))


def _name_of(model: PartModel) -> str:
    title = model.circuit.title if isinstance(model, SubcircuitModel) else ""
    return title or Path(model.file).stem


def is_for_sale(model: Model, key: str) -> bool:
    """Tell whether a value is to be ordered: not if the mask says `bom: false` of it or of its card."""
    if key in model.circuit.quantities:
        said = inherited_rule(model.circuit, key, model.rules).bom
    else:
        said = model.rules[key].bom if key in model.rules else None
    if said is None and "." in key:
        return is_for_sale(model, key.rpartition(".")[0])
    return said is not False


def _part(model: Model, quantity: Quantity, value: float) -> Part:
    """Describe one value, with the numbers of its stock row if it has that row's value, or its symbol's."""
    row = _row(model, quantity, value)
    stocked = row if row and np.isclose(row.value, value, 1e-6, 0) else StockRow(value)
    tolerance, distribution = _spread(model, quantity)
    absolute = None
    if tolerance and _is_sold_absolute(model, quantity, value):
        absolute = (float(f"{tolerance[0] * abs(value):.9g}"), float(f"{tolerance[1] * abs(value):.9g}"))
    part = Part(quantity.name, value, quantity.unit, tolerance, distribution, absolute_tolerance=absolute)
    count = count_of(model.circuit, quantity.name)
    entry = merged(stocked.entry, drawn_entry(model.circuit, quantity.name, value, tolerance))
    return replace(part, price=stocked.price, count=count, **asdict(entry))


def _row(model: Model, quantity: Quantity, value: float) -> StockRow | None:
    stock_table = model.parametric.stock_tables.get(quantity.name.lower())
    return stock_table.rows[int(stock_table.index(np.array(value)))] if stock_table and value else None


def _is_sold_absolute(model: Model, quantity: Quantity, value: float) -> bool:
    """Tell whether the tolerance was given as ±0.25 pF is, by the mask, a stock row or the deck."""
    holders = [quantity, *aliased_parameters(model.circuit, quantity)]
    for holder in holders:
        if (row := _row(model, holder, value)) and row.tolerance:
            rule = model.rules.get(holder.name.lower())
            is_batch = rule is not None and isinstance(rule.distribution, MeasuredDistribution)
            return not row.tolerance.relative and not is_batch
    spreads = [node for node in walk(holder.expr for holder in holders) if isinstance(node, Spread)]
    return len(spreads) == 1 and not spreads[0].relative and any(h.expr is spreads[0] for h in holders)


def _spread(model: Model, quantity: Quantity) -> tuple[tuple[float, float] | None, str]:
    """Return a part's own tolerance, or else the reach of whatever it follows, and the distribution."""
    key, deviations = quantity.name.lower(), model.variation.deviations
    low, high = (limit[0] for limit in model.limits(model.start[None]))
    for n, deviation in enumerate(deviations):
        if deviation.part == quantity.name:
            return (float(low[n]), float(high[n])), deviation.driver.distribution.name
    built = model.parametric.circuit.quantities.get(key)
    used = [n for n, d in enumerate(deviations) if built and d.key in names(built.expr)]
    is_tuned = key in model.rules and model.rules[key].tuned
    if not built or not used or is_tuned or not names(built.expr) <= set(model.keys):
        return None, ""
    inputs = np.repeat(model.inputs(model.start[None]), 2 * len(used) + 1, axis=0)
    for row, n in enumerate(used):
        inputs[2 * row : 2 * row + 2, model.deviation_columns][:, n] += (low[n], high[n])
    values = evaluate(built.expr, dict(zip(model.keys, inputs.T, strict=True)))
    changes = np.sort((values[:-1] / values[-1] - 1).reshape(-1, 2)).sum(axis=0).round(12)
    if not changes.any():  # it follows a drift alone
        return None, ""
    return (float(changes[0]), float(changes[1])), deviations[used[0]].driver.distribution.name
