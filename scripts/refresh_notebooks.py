"""Run the notebooks, and store them with results that any viewer can show.

    python scripts/refresh_notebooks.py                          # all of them
    python scripts/refresh_notebooks.py notebooks/3-yield.ipynb  # or some

tests/test_notebooks.py checks what is stored.
"""

import argparse
import base64
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

NOTEBOOKS = sorted((Path(__file__).resolve().parent.parent / "notebooks").glob("*.ipynb"))
_WIDGET = "application/vnd.jupyter.widget-view+json"
_INLINE_PICTURE = re.compile(r'<img alt="([^"]*)" src="data:image/png;base64,([^"]*)">\n?')
_COLOURS = 128


def run(notebook: NotebookNode, folder: Path) -> None:
    """Run a notebook's cells in this folder, and put their outputs in the form in which they are stored."""
    # A backend that the shell names would take the place of Jupyter's, and the plots would be lost.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(
        notebook,
        timeout=600,
        resources={"metadata": {"path": folder}},
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    ).execute(env=environment)
    notebook.metadata.language_info = {"name": "python"}  # without the version of whoever ran it
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [stored for output in cell.outputs for stored in _stored(output)]


def _stored(output: NotebookNode) -> Iterator[NotebookNode]:
    """Yield what is kept of one output. A widget leaves its text, and a finished progress bar nothing."""
    if "data" not in output:
        yield output
        return
    data = output.data
    data.pop(_WIDGET, None)
    if "image/png" in data:
        data["image/png"] = _smaller(data["image/png"])
    # Viewers strip inline pictures from the HTML of an untrusted notebook, so each gets its own output.
    pictures = _INLINE_PICTURE.findall(data.get("text/html", ""))
    if pictures:
        data["text/html"] = _INLINE_PICTURE.sub("", data["text/html"])
    if any(data.values()):
        yield output
    for subject, png in pictures:
        yield nbformat.v4.new_output("display_data", {"image/png": _smaller(png), "text/plain": subject})


def _smaller(png: str) -> str:
    """Reduce a picture, given in base 64, to a palette, which makes a plot about a third of the size."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    reduced = picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, metavar="NOTEBOOK")
    for path in parser.parse_args().notebooks:
        notebook = nbformat.read(path, as_version=4)
        run(notebook, path.parent)
        nbformat.write(notebook, path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    main()
