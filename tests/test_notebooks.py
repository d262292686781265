import re
import shutil

import nbformat
import pytest
from circuits import ROOT
from refresh_notebooks import run

NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
# What each one's text promises, over the names that it leaves behind.
CLAIMS = {
    "1-first-filter": "saved.meets_spec and saved.circuit.values['L2'] == 1e-6"
    " and final.yield_.low > design.yield_.high",
    "2-sensitivities": "np.allclose(from_formula, rates['db(v(out))']['G1'])"
    " and np.isclose(gain(amplifier) - gain(degenerated), 20 * np.log10(5), atol=0.01)",
    "3-yield": "centered.yield_.low > nominal.yield_.high and assigned.achieved",
    "4-optimizers": "results[-1].margin > results[-1].start.margin and len(found.minima) == 4",
    "5-synthesis": "report.meets_spec and report.yield_.high > 0.9",
    "6-low-noise-stage": "design.meets_spec and design.yield_.low > 0.95"
    " and after.noise_shares[at_input][0].part == 'RS' and after.noise_shares[at_input][0].share > 0.6"
    " and (after[at_input] < before[at_input]).all()",
    "7-antenna-match": "design.meets_spec and design.yield_.low > 0.95"
    " and design.values and all(name in order for name in design.values)",
}
SHOWN_EVERYWHERE = {"text/plain", "text/html", "text/latex", "image/png"}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(cell):
    return [sorted(output.get("data", {})) for output in cell.outputs if output.get("name") != "stderr"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_with_results_that_any_viewer_shows(name):
    path = ROOT / f"notebooks/{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    code = code_cells(notebook)
    counts = [cell.execution_count for cell in code]
    assert counts == list(range(1, len(code) + 1)), "run scripts/refresh_notebooks.py"
    outputs = [output for cell in code for output in cell.outputs]
    assert not [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert "image/png" in kinds
    assert kinds <= SHOWN_EVERYWHERE
    assert "widgets" not in notebook.metadata
    assert not any("execution" in cell.metadata for cell in code)
    for output in outputs:
        words = output.get("text") or output.data["text/plain"] + output.data.get("text/html", "")
        assert not re.search(r"<img|<progress|/(home|tmp|usr|Users|var)/|[A-Z]:\\", words)
    assert path.stat().st_size < 400_000


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_does_what_it_says_and_leaves_no_file(name, tmp_path):
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", as_version=4)
    code = code_cells(notebook)
    stored = list(map(kinds_of_output, code))
    assert not any(re.search(r"\._[a-z]", cell.source) for cell in code), "use only what is public"

    for folder in ("netlists", "specs", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    files = set(tmp_path.rglob("*"))
    notebook.cells.append(nbformat.v4.new_code_cell(f"assert {CLAIMS[name]}"))
    run(notebook, tmp_path / "notebooks")
    assert set(tmp_path.rglob("*")) == files
    assert not [out.text for cell in code for out in cell.outputs if "Warning" in out.get("text", "")]
    assert list(map(kinds_of_output, code)) == stored, "run scripts/refresh_notebooks.py"
