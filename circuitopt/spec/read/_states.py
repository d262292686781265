"""Reading a mask's `states`, and the `state` of a requirement."""

from circuitopt._util import _limits
from circuitopt.spec._spec import STATES_EXAMPLE, DeckStates, State, StateSetting
from circuitopt.spec.read._nodes import Node


def read_states(node: Node) -> tuple[State, ...] | DeckStates:
    """Read `deck`, or the settings of each named state."""
    if isinstance(node.value, str) and node.value.lower() == "deck":
        return DeckStates(node.origin)
    entries = node.mapping(f"{STATES_EXAMPLE}, or states: deck for the netlist's .step cards.")
    if len(entries) > _limits.STATES:
        node.fail(f"the mask has more than {_limits.STATES:,} states", "Keep those that differ the most.")
    return tuple(State(" ".join(name.split()), _settings(entry)) for name, entry in entries.items())


def _settings(node: Node) -> tuple[StateSetting, ...]:
    """Read one state's settings. A state with none is the netlist as it stands."""
    if node.value is None:
        return ()
    entries = node.mapping(f"{STATES_EXAMPLE}, with a name for each state.")
    for name, entry in entries.items():
        if entry.value is None and (":" in name or "=" in name):
            entry.fail(
                f"'{name[:60]}' has no value", "Write a colon and a space between a name and its value."
            )
        if entry.text().lower() in ("open", "short", "inf"):
            hint = "Write a number: a resistor is a short circuit at 0, and as good as open at 1T."
            entry.fail(f"{name[:60]} cannot be '{entry.text()}'", hint)
    return tuple(StateSetting(name, entry.text(), entry.origin) for name, entry in entries.items())
