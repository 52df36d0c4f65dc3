"""Results that earlier releases wrote. `results/make.py` made them."""

import json
import lzma
from pathlib import Path

import pytest
from storage.results.make import contents

import bayesreserve as br
from bayesreserve.storage import FORMAT

FOLDERS = [Path(__file__).parent / "results" / f"format-{n}" for n in range(1, FORMAT + 1)]


def recorded(folder):
    return json.loads((folder / "expected.json").read_text())


SAVED = [(folder, name) for folder in FOLDERS for name in recorded(folder)]


@pytest.mark.parametrize(("folder", "name"), SAVED, ids=lambda own: getattr(own, "name", own))
def test_a_saved_result_loads_whole_and_predicts_again(folder, name, tmp_path):
    expected = recorded(folder)[name]
    (tmp_path / "result.nc").write_bytes(lzma.decompress((folder / f"{name}.nc.xz").read_bytes()))
    fit = br.load(tmp_path / "result.nc")
    assert fit.model.name == name and f"{fit.reserves.valuation:%Y-%m-%d}" == "2024-12-31"
    assert contents(fit, fit.reserves) == pytest.approx(expected["holds"], rel=1e-9)

    if isinstance(fit.model, br.ClaimModel):  # as a refit under other priors does
        assert fit.model.check(fit)[0].keys() <= fit.tables.keys()

    # Random streams may change with NumPy, so it is the distribution that must stay.
    draws = fit.predict(2000, seed=2, terms=fit.reserves.terms).draws()
    for basis, quartiles in expected["quartiles"].items():
        below = [(draws[basis] < point).mean() for point in quartiles]
        assert below == pytest.approx([0.25, 0.75], abs=0.05)
