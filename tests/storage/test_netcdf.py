"""Our writer against xarray's: a reader must find the same in both files."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesreserve import netcdf
from bayesreserve.arrays import to_single_precision

RNG = np.random.default_rng(1)
DRAWS = RNG.lognormal(8, 2, (3000, 4, 5)) * (RNG.random((3000, 4, 5)) < 0.3)
LAST_DIFFERS = np.r_[np.ones(2 * netcdf.CHUNK), 0.1]

GROUPS = {
    "/": xr.Dataset(attrs={"seed": 2**62, "text": "é/\n", "none": "", "share": 0.1}),
    "numbers/large": xr.Dataset(
        {
            "double": (("draw", "origin", "period"), DRAWS),
            "single": (("draw", "origin", "period"), to_single_precision(DRAWS)),
            "table": (("draw", "period"), DRAWS[:, 0].astype(np.float32)),
            "counts": (("period", "draw"), RNG.poisson(2, (3000, 5)).T),
            "flags": ("draw", DRAWS[:, 0, 0] > 0),
            "extremes": ("draw", np.resize([np.nan, np.inf, -np.inf, 1e300, 1e-300], 3000)),
            "gaps": ("draw", np.resize([np.nan, np.inf, 0.5], 3000)),
            "last_differs": ("row", LAST_DIFFERS),
        },
        {"origin": list("abcd"), "draw": np.arange(3000), "source": ("draw", np.arange(3000) // 2)},
    ),
    "numbers/empty": xr.Dataset(
        {"table": (("row", "column"), np.zeros((3, 0))), "list": ("item", np.zeros(0, int))},
        {"column": np.array([], dtype=str)},
    ),
    "a/b/others": xr.Dataset(
        {
            "one::scalar": ((), 2.5, {"method": "NUTS", "names": ["x", "yz"], "edges": [1, 2]}),
            "text": ("row", np.array(["", "Zürich"], dtype=object)),
            "day": ("row", pd.to_datetime(["2024-12-31", None])),
            "wait": ("row", pd.to_timedelta([1, 36], unit="h")),
        },
        {"unattached": ("other", [1.0, 2.0, 3.0]), "when": pd.to_datetime(["2020-02-29"])},
    ),
}


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    path = tmp_path_factory.mktemp("netcdf") / "ours.nc"
    netcdf.write(GROUPS, path)
    return path


def opened(path):
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=True) as tree:
        return tree.load()


def test_xarray_reads_what_it_would_have_written(ours, tmp_path):
    xr.DataTree.from_dict(GROUPS).to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    found, expected = opened(ours), opened(tmp_path / "theirs.nc")
    xr.testing.assert_identical(found, expected)
    for place, dataset in GROUPS.items():
        assert list(found[place].data_vars) == list(dataset.data_vars)
        for name, variable in expected[place].variables.items():
            assert found[place][name].dtype == variable.dtype, name


def test_only_what_single_precision_holds_exactly_is_stored_in_it(ours):
    with h5py.File(ours) as file:
        stored = file["numbers/large"]
        halved = {name for name, own in stored.items() if "scale_factor" in own.attrs}
        sizes = [stored[name].id.get_storage_size() for name in ("single", "double")]
    assert halved == {"single", "gaps"} and sizes[0] < 0.6 * sizes[1]


def test_rounding_keeps_seven_digits_and_makes_nothing_infinite():
    assert to_single_precision(DRAWS) == pytest.approx(DRAWS, rel=2.0**-24, abs=0)
    assert to_single_precision(np.array([1e300, 1 + 1e-9])).tolist() == [1e300, 1.0]


def test_a_name_that_would_start_a_group_is_refused(tmp_path):
    with pytest.raises(ValueError, match="slash"):
        netcdf.write({"/": xr.Dataset({"paid/incurred": 1.0})}, tmp_path / "nested.nc")
