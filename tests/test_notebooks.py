"""The notebooks run with shortened settings, and what is stored in them is fit to read."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
ON_THE_PAPERS_DATA = ("5", "6", "7")  # the others get an empty folder, which shows that they work offline
MOST_BYTES = 550_000

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def run(*arguments, data):
    command = [sys.executable, FOLDER / "run.py", *arguments]
    return subprocess.run(
        command, env=os.environ | {"ZOO_DATA": str(data)}, capture_output=True, text=True, timeout=900
    )


@pytest.mark.slow
@each_notebook
def test_it_runs_and_a_quick_run_stores_nothing(path, request, tmp_path):
    number, before = path.name.partition("-")[0], path.read_bytes()
    downloads = number in ON_THE_PAPERS_DATA
    data = request.getfixturevalue("shared") / "data" / "originals" if downloads else tmp_path
    done = run("--quick", number, data=data)
    assert (done.returncode, done.stdout) == (0, f"{path.name}: done\n"), done.stdout + done.stderr
    assert path.read_bytes() == before


@each_notebook
def test_the_stored_outputs_are_from_one_clean_run(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    assert path.stat().st_size < MOST_BYTES


def test_an_unknown_number_is_answered_with_the_valid_ones(tmp_path):
    done = run("99", data=tmp_path)
    assert done.returncode == 2
    assert "choose from 1, 2, 3, 4, 5, 6, 7, 8, 9, 10" in done.stderr
