"""The notebook widget of the tuner. Only this module needs the `notebook` extra."""

from importlib.resources import files
from typing import Any

import anywidget
import traitlets


def _text(*names: str) -> str:
    return "\n".join((files(__package__) / "templates" / name).read_text("utf-8") for name in names)


class Panel(anywidget.AnyWidget):
    """The widget. Each of its traits is plain data that is sent to the browser whenever it is set."""

    # A widget takes a single module.
    _esm = _text("tuner_dom.js", "tuner_readout.js", "tuner_plot.js", "tuner_controls.js", "tuner.js")
    _css = _text("tuner.css")

    options: Any = traitlets.Dict().tag(sync=True)
    scene: Any = traitlets.Dict().tag(sync=True)
    search: Any = traitlets.Dict().tag(sync=True)
    message: Any = traitlets.Dict().tag(sync=True)
    schematic: Any = traitlets.Dict().tag(sync=True)
