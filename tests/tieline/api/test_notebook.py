"""The example notebook, run in a real kernel in an empty folder."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.slow
def test_it_runs_and_a_cell_can_be_run_twice(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "prices.ipynb", as_version=4)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    notebook.cells.append(nbformat.v4.new_code_cell(first.source))
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()

    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert any("image/png" in data for data in shown)
    assert "optimal" in shown[0]["text/html"] and "Saving" in shown[0]["text/html"]
    assert shown[-1]["text/plain"] == shown[0]["text/plain"]
