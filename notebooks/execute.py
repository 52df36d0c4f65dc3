"""Run the notebooks, two at a time, and fail if a cell does.

python notebooks/execute.py [--write] [NOTEBOOK ...]

With --write, each keeps its new outputs. It needs the `notebooks` extra.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent


def execute(path, write):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1200, record_timing=False).execute(cwd=str(FOLDER))
    if write:
        nbformat.write(notebook, path)
    print(f"{path.name} ran", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or the two would fight over the cores
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(execute, write=given.write), given.notebooks))


if __name__ == "__main__":
    main()
