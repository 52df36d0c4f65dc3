"""Datasets to a netCDF-4 file, packed without loss. Any netCDF library reads it.

A result has some 400 variables. xarray's writer takes longer to declare them than it takes to
compress their values, and copies an array whole to change its type, so they go straight to HDF5.
"""

import zlib
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

CHUNK = 100_000  # values that are compressed together
FEWEST_PACKED = 2000  # values; the index of the chunks would outweigh what fewer save
TRIED = 10_000  # values on which the ways to compress are compared
# What the netCDF-4 format calls a dimension without labels, and a variable that bears its name.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10}"
NAMESAKE = "_nc4_non_coord_{}"


def write(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """Each dataset as the group at its path, such as `/` or `statistics/reports`."""
    numbers = count()  # of the dimensions, through the whole file
    with h5py.File(path, "w", track_order=True) as file:
        for place, dataset in groups.items():
            group = file
            for name in filter(None, place.split("/")):
                group = group[name] if name in group else group.create_group(name, track_order=True)
            _write_dataset(group, dataset, numbers)


def _write_dataset(group: h5py.Group, dataset: xr.Dataset, numbers: Iterator[int]) -> None:
    if nested := [name for name in (*dataset.variables, *dataset.dims) if "/" in str(name)]:
        raise ValueError(f"A name in netCDF cannot hold a slash, as {nested[0]!r} does.")
    variables, scales = dict(dataset.variables), {}
    for dim, size in dataset.sizes.items():
        if dim in variables and variables[dim].dims == (dim,):
            scales[dim] = _write_variable(group, str(dim), variables.pop(dim))
            scales[dim].make_scale(dim)
        else:
            scales[dim] = group.create_dataset(dim, (size,), ">f4", **_growth((size,)))
            scales[dim].make_scale(BARE_DIMENSION.format(size))
        scales[dim].attrs["_Netcdf4Dimid"] = np.int32(next(numbers))

    labels = {str(name): set(own.dims) for name, own in variables.items() if name in dataset.coords}
    unused = dict(labels)
    for key, variable in variables.items():
        stored = _write_variable(group, (NAMESAKE if key in scales else "{}").format(key), variable)
        for axis, dim in enumerate(variable.dims):
            stored.dims[axis].attach_scale(scales[dim])
        own = [name for name, dims in labels.items() if dims <= set(variable.dims)]
        if own and key not in labels:
            stored.attrs["coordinates"] = " ".join(own)
            unused = {name: dims for name, dims in unused.items() if name not in own}
    _write_attributes(group, dataset.attrs | ({"coordinates": " ".join(unused)} if unused else {}))


def _write_variable(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    if variable.dtype.kind in "Mm":
        variable = variable.to_base_variable().drop_encoding()
        variable = xr.coders.CFTimedeltaCoder().encode(xr.coders.CFDatetimeCoder().encode(variable))
    values, attrs = variable.to_numpy(), dict(variable.attrs)
    if values.dtype == object:
        values = np.array(values.tolist()).reshape(values.shape)
    options: dict[str, Any] = _growth(values.shape)
    if values.dtype.kind in "UT":
        values, options["dtype"] = values.astype(object), h5py.string_dtype()
    else:
        if values.dtype == bool:
            values, attrs["dtype"] = values.view(np.int8), "bool"
        if values.size >= FEWEST_PACKED:
            options = _packing(values)
            if options["dtype"] != values.dtype:
                attrs["scale_factor"] = 1.0  # by which a reader gives double precision again
    stored = group.create_dataset(name, data=values, track_order=True, **options)
    _write_attributes(stored, attrs)
    return stored


def _write_attributes(owner: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    for name, value in attrs.items():
        if isinstance(value, str):
            owner.attrs[name] = str(value)
        elif (values := np.atleast_1d(value)).dtype.kind == "U":
            owner.attrs[name] = values.astype(h5py.string_dtype())
        else:
            owner.attrs[name] = values


def _growth(shape: tuple[int, ...]) -> dict[str, Any]:
    """In netCDF only an unlimited dimension can be empty."""
    return {} if all(shape) else {"maxshape": tuple(size or None for size in shape)}


def _packing(values: NDArray[Any]) -> dict[str, Any]:
    """A table is packed column by column, where its repeats are, and any other array by rows."""
    rest = (1,) if values.ndim == 2 and len(values) >= FEWEST_PACKED else values.shape[1:]
    rows = int(np.clip(CHUNK // np.prod(rest), 1, len(values)))
    dtype = np.float32 if values.dtype == float and _is_single(values) else values.dtype
    # Shuffling puts like bytes together, but scatters a run of zeros or a repeated number.
    tried = values[:FEWEST_PACKED].T if rest == (1,) else values[:rows]
    tried = np.ascontiguousarray(tried, dtype).ravel()[:TRIED]
    plain, shuffled = tried.tobytes(), tried.view(np.uint8).reshape(len(tried), -1).T.tobytes()
    return {
        "dtype": dtype,
        "chunks": (rows, *rest),
        "shuffle": len(zlib.compress(shuffled, 1)) < len(zlib.compress(plain, 1)),
        "compression": "gzip",
        "compression_opts": 1,
    }


def _is_single(values: NDArray[np.float64]) -> bool:
    """Whether single precision holds every value exactly."""
    pieces = np.array_split(values, min(values.size // CHUNK + 1, len(values)))
    with np.errstate(over="ignore"):
        return all(((own.astype(np.float32) == own) | np.isnan(own)).all() for own in pieces)
