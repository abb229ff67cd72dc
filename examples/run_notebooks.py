"""Execute the notebooks in this folder; an exception or a warning in a cell is a failure."""

import argparse
import os
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def execute(path: Path) -> nbformat.NotebookNode:
    """Return the notebook with fresh outputs, and nothing that names a machine or a time."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, record_timing=False, coalesce_streams=True).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise SystemExit(f"{path.name} wrote to stderr:\n{output.text}")
            # The progress line takes itself back with backspaces, which not every viewer obeys.
            while re.search("[^\n\b]\b", output.get("text", "")):
                output.text = re.sub("[^\n\b]\b", "", output.text)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--inplace", action="store_true", help="save the new outputs")
    options = parser.parse_args()
    # The kernel draws its figures inline only if no other backend is asked for.
    os.environ.pop("MPLBACKEND", None)
    for path in options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = execute(path)
        if options.inplace:
            nbformat.write(notebook, path)
        print(f"{path.name}: ok")


if __name__ == "__main__":
    main()
