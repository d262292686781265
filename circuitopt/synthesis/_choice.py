"""The choice of a form: the one that the user names, or else the one that the mask calls for."""

from typing import Any, NamedTuple

from circuitopt.spec._spec import Spec
from circuitopt.synthesis._classification import form_for
from circuitopt.synthesis._form import CircuitForm, SynthesisRequest

# The words of --form. Each form's own name allows any of its narrower choices.
FORM_WORDS = {
    "ladder": ("shunt-first", "series-first", "coupled"),
    "active": ("sallen-key", "mfb"),
    "match": (),
}


class FormChoice(NamedTuple):
    """A key of `FORM_WORDS`, any narrower choice within it, and the reason if the mask decided."""

    name: str
    narrower: str | None = None
    why: str = ""


def choose_form(spec: Spec, word: str | None, source: float | None, load: float | None) -> FormChoice:
    """Return the form that a valid word of --form names, or without one the form for the mask."""
    for name, narrower in FORM_WORDS.items():
        if word == name:
            return FormChoice(name)
        if word in narrower:
            return FormChoice(name, word)
    name, reason = form_for(spec, source, load)
    return FormChoice(name, why=f"The form is '{name}', since {reason}. --form overrides that.")


def make_form(name: str, request: SynthesisRequest) -> CircuitForm[Any]:
    """Import a form, and have it read the request."""
    if name == "active":
        from circuitopt.synthesis.active._form import ActiveForm

        return ActiveForm(request)
    if name == "match":
        from circuitopt.synthesis.matching._form import MatchForm

        return MatchForm(request)
    from circuitopt.synthesis.ladder._form import LadderForm

    return LadderForm(request)
