"""Keep a copy of each named model's file, and record what it makes of one portfolio.

    python tests/storage/results/pin.py

`test_pinned.py` holds later code to the record. Run this for a new model. It never pins a model
again: to correct a figure, delete the model's entry, and say why in the commit.
"""

import json
import shutil
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytensor

import bayesreserve as br
from bayesreserve.catalogue import named_models

FOLDER = Path(__file__).parent / "format-1" / "models"
RECORD = FOLDER / "pinned.json"
DATA = Path(__file__).parents[3] / "data" / "transactions"


@cache
def claims():
    files = DATA / "claims.csv", DATA / "transactions.csv"
    return br.read_portfolio(*files, exposure=DATA / "exposure.csv", valuation="2024-12-31")


def figures(model):
    """The model's statistics and, if it has one, each term of its log-density at one point."""
    condensed = model.condense(claims())
    found = {
        f"{group}/{name}": digest(array.to_numpy())
        for group, dataset in condensed.statistics.items()
        for name, array in dataset.variables.items()
        if array.dtype.kind in "fib"
    }
    if hasattr(model, "build"):
        found |= log_densities(model.define(condensed, model.chosen_priors(condensed)))
    return found


def digest(values):
    """A sum that depends on every value and on its place."""
    values = np.nan_to_num(values.astype(float).ravel(), nan=-1, posinf=-2, neginf=-3)
    return float(values @ (2 + np.sin(np.arange(values.size))))


def log_densities(model):
    point = {
        name: value + 0.1 * np.sin(zlib.crc32(name.encode()) + np.indices(value.shape).sum(axis=0))
        for name, value in model.initial_point(0).items()
    }
    # Pooled effects lie along eigenvectors, whose signs vary with the linear algebra library. At
    # nil, their own density still depends on every eigenvalue, and so on the design.
    point |= {name: 0 * value for name, value in point.items() if name.endswith("raw")}
    terms = [*model.basic_RVs, *model.potentials]
    sums = [term.sum() for term in model.logp(terms, sum=False)]
    function = pytensor.function(model.value_vars, sums, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        values = function(*(point[variable.name] for variable in model.value_vars))
    return {f"logp/{term.name}": float(value) for term, value in zip(terms, values, strict=True)}


def main():
    FOLDER.mkdir(exist_ok=True)
    pinned = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name, source in named_models().items():
        if name not in pinned:
            copy = FOLDER / source.name
            pinned[name] = figures(
                br.load_model(copy if copy.exists() else shutil.copy(source, copy))
            )
            RECORD.write_text(json.dumps(pinned, indent=1) + "\n")


if __name__ == "__main__":
    main()
