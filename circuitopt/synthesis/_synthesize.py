"""The `synthesize` command: from a mask alone to the smallest circuit that meets it.

It chooses a form, has a `SizeSearch` take that form's drafts to standard values and a yield, and puts the
result together.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import Port, termination_keys
from circuitopt.errors import CircuitOptError, Origin, SpecError, suggest
from circuitopt.margins._check import CheckResult, check_fields
from circuitopt.margins.slips._review import warn_of_mask_slips
from circuitopt.runtime._run_control import Progress, RunControl
from circuitopt.spec._frequencies import format_in_mask
from circuitopt.spec._spec import Spec
from circuitopt.synthesis._choice import FORM_WORDS, choose_form, make_form
from circuitopt.synthesis._finishing import FinishedDraft, Finisher
from circuitopt.synthesis._form import CircuitForm, SynthesisRequest
from circuitopt.synthesis._result import SynthesisResult, size_in_words
from circuitopt.synthesis._sizing import POOR_YIELD, SizeSearch
from circuitopt.synthesis.ladder._plans import FAMILIES, HIGHEST_ORDER
from circuitopt.units import format_quantity
from circuitopt.variation._yield import DEFAULT_SAMPLES, check_count, check_sampling

_FORMS = [word for name, narrower in FORM_WORDS.items() for word in (name, *narrower)]
_OTHER_SPELLINGS = {
    "shunt": "shunt-first",
    "series": "series-first",
    "multiple-feedback": "mfb",
    "matching": "match",
}


def synthesize(
    spec: Spec,
    *,
    family: str | None = None,
    order: int | None = None,
    form: str | None = None,
    source: float | None = None,
    load: float | None = None,
    continuous: bool = False,
    min_yield: float | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> SynthesisResult:
    """Find the smallest LC ladder, active filter or matching network that meets a mask.

    The smallest has the fewest op-amps, then the fewest parts, and then the fewest inductors. If parts have
    tolerances, its values are centered for yield.

    Parameters
    ----------
    spec : Spec
        The mask of a low-pass, high-pass, band-pass or band-stop filter, or of a match.
    family : str, optional
        "chebyshev", "elliptic", "butterworth", "inverse-chebyshev" or "bessel". By default any.
    order : int, optional
        The order of the low-pass prototype, from 1 to 21. By default the lowest that will do.
    form : str, optional
        "ladder", "active" or "match"; by default the mask decides. "shunt-first", "series-first" and
        "coupled" are kinds of ladder, and "sallen-key" and "mfb" kinds of active filter.
    source, load : float, optional
        The ohms of ports that the mask names as resistors. The default is 50.
    continuous : bool
        Whether to ignore the mask's series and stocks. Otherwise the circuit must meet it with those values.
    min_yield : float, optional
        A yield from 0 to 1. The circuit grows until it reaches it.
    samples : int
        The number of simulated built units from which the yield is estimated.
    seed : int
        The seed for the searches and for the yield estimate.
    jobs : int, optional
        The number of threads; by default one for each core.
    time_limit : float, optional
        Seconds after which the search stops with the best circuit so far.
    progress : callable, optional
        Called with a `Progress` from time to time.

    Returns
    -------
    SynthesisResult
        The circuit. If none meets the mask, it is the nearest miss and `meets_spec` is False.

    Raises
    ------
    SpecError
        If the mask makes no sense for the form.

    Examples
    --------
    >>> import circuitopt as co
    >>> spec = co.make_spec(
    ...     requirements=[
    ...         {"measure": "db(s21)", "band": [0, "10MHz"], "min": -0.5},
    ...         {"measure": "db(s21)", "band": ["30MHz", "100MHz"], "max": -25},
    ...     ]
    ... )
    >>> result = co.synthesize(spec, family="chebyshev")
    >>> result.kind, result.order, result.meets_spec
    ('low-pass', 3, True)
    """
    if spec.states or any(requirement.states for requirement in spec.requirements):
        hint = "Leave out states and state, or draw the switched circuit and run optimize."
        raise SpecError(
            "a new circuit has nothing to switch, so it cannot have states", Origin(spec.file), hint
        )
    family = _valid_choice(family, FAMILIES, "family")
    form = _valid_choice(form, _FORMS, "form", _OTHER_SPELLINGS)
    if order is not None and not (isinstance(order, Integral) and 1 <= order <= HIGHEST_ORDER):
        hint = f"Give a whole number from 1 to {HIGHEST_ORDER}."
        raise CircuitOptError(f"the order cannot be {order!r}", hint=hint)
    if min_yield is not None and not 0 <= min_yield <= 1:
        raise CircuitOptError(f"a yield cannot be {min_yield!r}", hint="Give a fraction, such as 0.99.")
    check_sampling(samples, seed)
    check_count("jobs", 1 if jobs is None else jobs)
    warn_of_mask_slips(spec)
    choice = choose_form(spec, form, source, load)
    request = SynthesisRequest(
        spec=spec,
        control=RunControl(time_limit, progress=progress),
        form=choice.narrower,
        family=family,
        order=order,
        source=source,
        load=load,
        continuous=continuous,
        min_yield=min_yield,
        seed=seed,
    )
    try:
        circuit_form = make_form(choice.name, request)
    except CircuitOptError as refusal:
        if choice.why and choice.name != "ladder":
            refusal.add_note(choice.why)
        raise
    search = SizeSearch(circuit_form, Finisher(request, circuit_form.method, int(samples), jobs))
    search.run()
    return _result(circuit_form, search, choice.why)


def _valid_choice(
    word: str | None, valid: Sequence[str], what: str, other_spellings: Mapping[str, str] | None = None
) -> str | None:
    """Return an option's value in its usual spelling, or raise an error that suggests one."""
    if word is None:
        return None
    spelt = str(word).lower().replace("_", "-").replace(" ", "-")
    spelt = (other_spellings or {}).get(spelt, spelt)
    if spelt not in valid:
        raise CircuitOptError(f"unknown {what} '{word}'", hint=suggest(str(word), valid))
    return spelt


def _result(form: CircuitForm[Any], search: SizeSearch[Any], why_form: str) -> SynthesisResult:
    """Return the result of a search that has been run, or raise the reason why there is none."""
    request = form.request
    if not (best := search.best()):
        if request.control.stopped == "interrupted":
            raise KeyboardInterrupt
        if request.control.stopped:
            message = f"the time ran out before any {form.noun} was built"
            raise CircuitOptError(message, hint="Raise --time-limit.")
        raise form.nothing_built()
    checked = best.draft.checked
    notes = [
        _why_passed_over(form, search, best),
        _what_is_missed(form, checked),
        *form.notes(best.draft, search.runners_up),
        *checked.notes,
    ]
    is_poor = checked.meets_spec and request.min_yield is None and best.share_passing < POOR_YIELD
    if is_poor and not search.larger:
        notes.append("The yield is poor. Try --min-yield, which searches larger circuits, or tighter parts.")
    shared = check_fields(replace(checked, notes=tuple(filter(None, notes)))) | {
        "values": _new_values(checked.circuit, request.spec),
        "refined": best.draft.refined,
        "opamps": best.draft.opamps,
        "runners_up": tuple(search.runners_up),
        "why_form": why_form,
        "larger": search.larger,
        "yield_": best.yield_,
        "seed": request.seed,
        "stopped": request.control.stopped,
        "_diagnostics": best.diagnostics,
    }
    return form.result(best.draft, shared)


def _new_values(circuit: Circuit, spec: Spec) -> dict[str, float]:
    """Return the values of the resistors, capacitors and inductors, without the terminations."""
    ends = termination_keys(spec.ports or (Port("RS"), Port("RL")))
    return {
        name: value
        for name, value in circuit.values.items()
        if name[0] in "RLC" and "." not in name and name.lower() not in ends
    }


def _why_passed_over(form: CircuitForm[Any], search: SizeSearch[Any], best: FinishedDraft[Any]) -> str:
    """Return a note if a smaller circuit met the mask but failed on standard values or yield."""
    if not search.passed_over:
        return ""
    first = search.passed_over[0]
    if first.draft.size == best.draft.size and search.winner:
        return ""
    size = size_in_words(first.draft.part_count, first.draft.opamps)
    meets = f"One {form.noun} of {size} meets the mask"
    if not first.draft.checked.meets_spec:
        return f"{meets} with continuous values, but no standard ones were found for it."
    return "" if first is best else f"{meets}, but with a yield of {first.share_passing:.1%}."


def _what_is_missed(form: CircuitForm[Any], checked: CheckResult) -> str:
    """Return a note on what the best circuit misses, if it does."""
    if checked.meets_spec:
        return ""
    faults = []
    for each in checked.requirements:
        if each.margin < 0:
            fault = f"'{each.name}'"
            if math.isfinite(each.margin):
                fault += f" by {format_quantity(-each.margin, each.unit, 3)}"
            if math.isfinite(each.at_hz):
                fault += f" at {format_in_mask(each.at_hz, checked.spec.requirements)}"
            faults.append(fault)
    faults += [f"'{text}'" for text in checked.broken_constraints]
    nearest = f"misses {' and '.join(faults)}" if faults else "is unstable"
    tried = f"{form.noun} {form.scope()}".strip()
    return f"No {tried} was found that meets the mask. The nearest {nearest}."
