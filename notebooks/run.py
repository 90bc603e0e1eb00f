"""Run the notebooks from top to bottom, and store their outputs.

python notebooks/run.py            all of them
python notebooks/run.py 1 5        those with these numbers
python notebooks/run.py --quick    with shortened settings, storing nothing
"""

import argparse
import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from PIL import Image
from traitlets.config import Config

_FOUND = {path.name.partition("-")[0]: path for path in Path(__file__).parent.glob("*.ipynb")}
NOTEBOOKS = {number: _FOUND[number] for number in sorted(_FOUND, key=lambda number: number.zfill(9))}
CELL_SECONDS = 1800
COLOURS = 128
QUIET = {"TQDM_DISABLE": "1", "PYTHONWARNINGS": "ignore:IProgress not found"}  # nothing of progress bars
QUICK = {"ZOO_QUICK": "1", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}  # short runs are nearly all compiling


def execute(path: Path, quick: bool) -> NotebookNode:
    """The notebook with fresh outputs. It runs in an empty folder, on this Python, with no progress bars."""
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | QUIET | (QUICK if quick else {"ZOO_QUICK": "0"})
    with tempfile.TemporaryDirectory() as folder:
        private = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{folder}/kernel"}  # opens no port
        options = {"timeout": CELL_SECONDS, "record_timing": False, "coalesce_streams": True}
        client = NotebookClient(notebook, config=Config(KernelManager=private), **options)
        return client.execute(cwd=folder, env=environment)


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shrink_pictures(notebook: NotebookNode) -> None:
    """A palette makes a chart's PNG about a third of the size."""
    for data in (output.data for output in outputs(notebook) if "image/png" in output.get("data", {})):
        picture, smaller = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
        picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            smaller, "png", optimize=True
        )
        data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


def run(path: Path, quick: bool) -> str:
    """Run one notebook, and say what went wrong, if anything. Short chains may warn; a run that is stored may not."""
    try:
        notebook = execute(path, quick)
    except CellExecutionError as error:
        return str(error)
    if quick:
        return ""
    if warnings := "".join(output.text for output in outputs(notebook) if output.get("name") == "stderr"):
        return f"It warned, so its outputs were not stored:\n{warnings}"
    shrink_pictures(notebook)
    nbformat.write(notebook, path)
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("numbers", nargs="*", help="which notebooks; by default, all")
    parser.add_argument("--quick", action="store_true", help="shorten the settings, and store nothing")
    arguments = parser.parse_args()
    if unknown := [number for number in arguments.numbers if number not in NOTEBOOKS]:
        parser.error(f"there is no notebook {unknown[0]}; choose from {', '.join(NOTEBOOKS)}")
    failed = False
    for path in (NOTEBOOKS[number] for number in arguments.numbers or NOTEBOOKS):
        fault = run(path, arguments.quick)
        print(f"{path.name}: {fault or 'done'}", flush=True)
        failed |= bool(fault)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
