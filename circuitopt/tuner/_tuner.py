"""The interactive tuner: a `TuningSession` joined to its panel in a notebook.

The browser sends messages of the form {"do": "slide", "with": [...]}, each of which calls the method
`_on_slide` and so on. After each change the panel gets a whole new scene. Messages with the same `gesture`
belong to one drag, and make one step for undo. When the user pauses, the browser asks for what is slow to
compute: the built units and the schematic.
"""

from __future__ import annotations

import base64
import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from circuitopt.circuit._circuit import Circuit
from circuitopt.design._result_builder import DesignResult
from circuitopt.errors import CircuitOptError, missing_extra
from circuitopt.margins._check import CheckResult
from circuitopt.margins._tightest import balanced_margin
from circuitopt.report.plots._figure import image_bytes
from circuitopt.report.plots._schematic import schematic
from circuitopt.report.tables._design import margin_words, verdict, yield_line
from circuitopt.runtime._run_control import Progress
from circuitopt.spec._spec import Spec
from circuitopt.tuner._arms import FORMS
from circuitopt.tuner._display import Display, Zoom
from circuitopt.tuner._files import WouldReplace
from circuitopt.tuner._gestures import ScreenValue, drawn, shifted, shown_value, stretched, typed_value
from circuitopt.tuner._mask import requirement_fields, with_requirement
from circuitopt.tuner._scene import scene, slider_stops
from circuitopt.tuner._session import TuningSession
from circuitopt.variation._yield import YieldResult

_Point = list[list[float]]  # a frequency and a level, each with the worth of a pixel
_NARROWEST_ZOOM = 1e-9  # as a share of the values on the axis


def tune(circuit: Circuit, spec: Spec) -> Tuner:
    """Open a panel for tuning a design by hand. It needs the `notebook` extra.

    Parameters
    ----------
    circuit : Circuit
        The design to start from.
    spec : Spec
        Its mask.

    Returns
    -------
    Tuner
        The tuner, which shows its panel when it is the last value of a notebook's cell.
    """
    return Tuner(circuit, spec)


class Tuner(TuningSession):
    """A design being tuned by hand in a notebook. Get one from `tune`.

    Whatever the panel does to the design, a method does too, and the panel follows.

    Parameters
    ----------
    circuit : Circuit
        The design to start from.
    spec : Spec
        Its mask.

    Attributes
    ----------
    circuit : Circuit
        The circuit as it is now.
    spec : Spec
        The mask as it is now.
    locked : frozenset of str
        The parts that `optimize` leaves alone.
    """

    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        try:
            from circuitopt.tuner._widget import Panel
        except ImportError:
            raise missing_extra("the tuner", "notebook") from None
        super().__init__(circuit, spec)
        self._display = Display()
        # The panel's messages can arrive while a cell runs, and a slow scene must not replace a newer one.
        self._scene_lock = threading.RLock()
        self._gesture: object = None  # the drag that made the last step, if one did
        self._margins: list[tuple[int, float]] = []  # of the last search: evaluations and margin
        self._stop = threading.Event()
        self._search: threading.Thread | None = None
        self._panel = Panel(options={"forms": FORMS, "files": _file_names(circuit, spec)})
        self._panel.on_msg(lambda _, message, buffers: self._receive(message))
        self._changed()

    def optimize(
        self, *, goal: str | None = None, seed: int = 0, time_limit: float | None = None
    ) -> DesignResult:
        """Run `circuitopt.optimize` on the parts that are not locked, and take its design.

        Parameters
        ----------
        goal : {"margin", "yield"}, optional
            What to raise. By default the yield if parts have tolerances, and else the margin.
        seed : int
            The seed of the search.
        time_limit : float, optional
            Seconds after which the search stops with its best design so far.

        Returns
        -------
        DesignResult
            The outcome of the search.
        """
        self._require_idle()
        self._margins = [(0, balanced_margin(self._state.checked))]
        self._stop.clear()
        try:
            result = super().optimize(goal=goal, seed=seed, time_limit=time_limit)
        except BaseException:
            self._changed()
            raise
        self._margins.append((result.evaluations, balanced_margin(result)))
        self._show_search("stopped early" if result.stopped else "done", result.evaluations, running=False)
        return result

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = self._panel._repr_mimebundle_(**options) or ({}, {})
        return data | {"text/plain": repr(self)}, metadata

    def __repr__(self) -> str:
        return f"<Tuner {self.circuit.title!r}: {margin_words(self._state.checked)}>"

    def _changed(self) -> None:
        self._gesture = None
        with self._scene_lock, self._panel.hold_sync():
            self._show_scene()
            self._panel.search, self._panel.message = {}, {}

    def _show_scene(self, with_units: bool = False) -> None:
        with self._scene_lock:
            history = {"undo": bool(self._past), "redo": bool(self._future)}
            self._panel.scene = scene(self._state, self._display, with_units) | history

    def _progressed(self, state: Progress, design: CheckResult | None) -> None:
        if self._stop.is_set():
            self._stop.clear()
            raise KeyboardInterrupt
        if design:
            self._margins.append((state.evaluations, balanced_margin(design)))
            self._panel.scene = scene(replace(self._state, checked=design), self._display)
        self._show_search(state.stage, state.evaluations, running=True)

    def _show_search(self, stage: str, evaluations: int, running: bool) -> None:
        self._panel.search = {
            "running": running,
            "words": f"{stage}, {evaluations:,} designs" if evaluations else stage,
            "margins": [point for point in self._margins if math.isfinite(point[1])],
        }

    def _receive(self, message: dict[str, Any]) -> None:
        """Act on a message from the browser, which sends one at a time and waits for the answer."""
        try:
            self._showing_errors(lambda: getattr(self, f"_on_{message['do']}")(*message["with"]))
        finally:
            self._panel.send({"answers": message.get("id")})

    def _showing_errors(self, action: Callable[[], object]) -> None:
        """Run an action, and show in the panel why it was refused if it was."""
        try:
            action()
        except WouldReplace as fault:
            self._panel.message = {"words": f"Not saved: {fault.message}.", "fault": True, "replace": True}
        except CircuitOptError as fault:
            self._panel.message = {"words": f"Not done: {fault.message}. {fault.hint}", "fault": True}

    def _on_slide(self, gesture: str, number: int, position: int) -> None:
        variable = self._state.sliders.variables[number]
        sign = self._sign(variable.name, variable)
        state = self._with_values({variable.name: sign * slider_stops(variable)[position]})
        self._commit(state, amends=gesture == self._gesture)
        self._gesture = gesture

    def _drag(self, gesture: str, edit: Callable[[Spec], Spec]) -> None:
        """Apply one move of a drag, which edits the mask as it was when the drag began."""
        amends = gesture == self._gesture
        self._change_mask(edit(self._past[-1].checked.spec if amends else self.spec), amends)
        self._gesture = gesture

    def _on_move_limit(self, gesture: str, limit: dict[str, Any], move: dict[str, Any]) -> None:
        """Drag a limit up or down "by" some amount, an end of its band "to" a frequency, or both."""

        def edit(spec: Spec) -> Spec:
            number = limit["requirement"]
            changes: dict[str, Any] = {}
            requirement, fields = spec.requirements[number], requirement_fields(spec)[number]
            if "by" in move:
                by = ScreenValue(*move["by"])
                changes |= shifted(requirement, fields, limit["key"], limit["sign"], by, move.get("at"))
            if "to" in move:
                changes |= stretched(requirement, fields, move["end"], ScreenValue(*move["to"]))
            return with_requirement(spec, requirement.name, changes)

        self._drag(gesture, edit)

    def _on_draw(self, gesture: str, like: int, key: str, stroke: list[_Point], logarithmic: bool) -> None:
        """Add a limit along a stroke, on the measure of the requirement with the index `like`."""
        ends = [(ScreenValue(*hz), ScreenValue(*level)) for hz, level in stroke]
        fields = drawn(
            self.spec.requirements[like], requirement_fields(self.spec)[like], key, ends, logarithmic
        )
        self._drag(gesture, lambda spec: with_requirement(spec, None, fields))

    def _on_type_value(self, name: str, text: str) -> None:
        self.set_values({name: typed_value(text, shown_value(self.circuit, name))})

    def _on_type_limit(self, name: str, key: str, text: str) -> None:
        """Set a field to typed text. Only a comma and a space part a list, so that 1,5 is not two numbers."""
        texts = text.split(", ")
        self.change_requirement(name, **{key: texts if len(texts) > 1 else text.strip() or None})

    def _on_lock(self, name: str, locked: bool) -> None:
        if locked:
            self.lock(name)
        else:
            self.unlock(name)

    def _on_add_arm(self, place: str, form: str, before: str | None) -> None:
        self.add_arm(place, form, before=before)

    _on_remove_arm, _on_remove_requirement = TuningSession.remove_arm, TuningSession.remove_requirement
    _on_undo, _on_redo = TuningSession.undo, TuningSession.redo

    def _on_optimize(self, goal: str | None) -> None:
        """Start a search in a thread of its own, so that Stop is heard."""
        if self._search is None or not self._search.is_alive():
            self._show_search("starting", 0, running=True)
            self._search = threading.Thread(
                target=self._showing_errors, args=[lambda: self.optimize(goal=goal)], daemon=True
            )
            self._search.start()

    def _on_stop(self) -> None:
        self._stop.set()

    def _on_save(self, netlist: str, mask: str, overwrite: bool) -> None:
        names = [netlist.strip(), mask.strip()]
        with warnings.catch_warnings(record=True) as caught:  # outside a cell, no one would see them
            checked = self.save(*names, overwrite=overwrite)
        saved = f"Saved {' and '.join(filter(None, names))}. {verdict(checked)}"
        self._panel.message = {"words": " ".join([saved, *(str(each.message) for each in caught)])}

    def _on_report(self, name: str, overwrite: bool) -> None:
        result = self.write_report(name.strip(), overwrite=overwrite)
        share = yield_line(result.yield_) if isinstance(result, YieldResult) else ""
        self._panel.message = {"words": f"Wrote {name.strip()}. {verdict(result)} {share}"}

    def _change_display(self, **choices: Any) -> None:
        self._require_idle()
        self._display = replace(self._display, **choices)
        self._show_scene()

    def _on_choose_state(self, state: str) -> None:
        self._change_display(state=state)

    def _on_show_band(self, shown: bool) -> None:
        self._change_display(shows_band=shown)

    def _on_zoom(self, plot: str, x: list[float], y: list[float] | None) -> None:
        """Zoom a plot to the two ends of each axis, which come in any order."""
        ranges = [(min(ends), max(ends)) for ends in (x, y) if ends]
        if any(math.isclose(low, high, rel_tol=_NARROWEST_ZOOM) for low, high in ranges):
            raise CircuitOptError("the plot cannot be zoomed any further", hint="Press Zoom out.")
        self._change_display(zooms=(*self._display.zooms, Zoom(plot, ranges[0], ranges[1] if y else None)))

    def _on_zoom_out(self, plot: str | None) -> None:
        """Show the whole of a plot again; or with None, take back the last zoom."""
        zooms = self._display.zooms
        if plot is None:
            self._change_display(zooms=zooms[:-1])
        else:
            self._change_display(zooms=tuple(zoom for zoom in zooms if zoom.plot != plot))

    def _on_built_units(self) -> None:
        if not self._is_optimizing:
            self._show_scene(with_units=True)

    def _on_schematic(self) -> None:
        try:
            svg = image_bytes(schematic(self.circuit, self.spec), "svg")
            self._panel.schematic = {"svg": base64.b64encode(svg).decode()}
        except CircuitOptError as fault:
            self._panel.schematic = {"words": f"No schematic: {fault.message}."}


def _file_names(circuit: Circuit, spec: Spec) -> dict[str, str]:
    """Suggest names for the netlist, the mask and the report, in the notebook's folder."""
    design, mask = (
        "design" if file.startswith("<") else Path(file).stem for file in (circuit.file, spec.file)
    )
    return {"netlist": f"{design}.tuned.net", "mask": f"{mask}.tuned.yaml", "report": f"{design}.tuned.html"}
