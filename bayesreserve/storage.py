"""`result.nc`: a fit and its reserves as netCDF, with no pickle. See docs/results.md."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import netcdf
from bayesreserve.catalogue import from_settings, loads_as
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Condensed, Fit
from bayesreserve.registered import settings_of
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.reserves.terms import Terms

FORMAT = 1
ARRAYS, TABLES = ("payments", "rbnp", "cessions", "outlook"), ("position", "claims", "exact")


def save(fit: Fit, path: str | os.PathLike[str], reserves: Reserves | None) -> None:
    """Write beside the target and rename, so that a failure leaves an earlier file whole."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    groups = _groups(fit, reserves)
    try:
        netcdf.write(groups, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error}. Choose another place.") from None
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a saved fit, which can predict again without the data.

    Parameters
    ----------
    path
        A `result.nc`, as `bayesreserve run` or `Fit.save` wrote it.

    Returns
    -------
    Fit
        Its `reserves` are the simulations that were saved with it, if any.

    Examples
    --------
    >>> fit = br.load_model("mack").fit(portfolio)
    >>> fit.save("result.nc", fit.predict(100))
    >>> len(br.load("result.nc").reserves.draws())
    100
    """
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give a result.nc that run wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} is cut short, damaged or not a netCDF file ({error}). Restore it or run again."
        ) from None
    for node in tree.subtree:
        for variable in node.variables.values():
            variable.encoding = {}  # or xarray would save what is derived from it in float32
    version = tree.attrs.get("bayesreserve_format")
    if version is None:
        raise InputError(f"{path} is not a bayesreserve result. Give a result.nc that run wrote.")
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads format {FORMAT}. "
            "Upgrade bayesreserve."
        )
    try:
        return _fit(tree)
    except InputError as error:
        raise InputError(
            f"{path} cannot be opened: it has been edited, or names a class that is not "
            f"registered here.\n{error}"
        ) from None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged or has been edited ({error}). Restore it or run again."
        ) from None


def _groups(fit: Fit, reserves: Reserves | None) -> dict[str, xr.Dataset]:
    condensed = fit.condensed
    if not loads_as(fit.model, settings := settings_of(fit.model)):
        raise InputError(
            "This model has a component of your own that is not registered, so a result file "
            "cannot name it. Decorate its class with @bayesreserve.register."
        )
    about = {
        "bayesreserve_format": FORMAT,
        "model": json.dumps(settings),
        "seed": fit.seed,
        "terms": fit.terms.model_dump_json(),
        "versions": json.dumps(dict(fit.versions)),
        "fingerprint": condensed.fingerprint,
        "valuation": "" if condensed.valuation is None else f"{condensed.valuation:%Y-%m-%d}",
        "findings": _findings_text(fit.findings),
        "data_findings": _findings_text(condensed.findings),
    }
    groups = {"/": xr.Dataset(attrs=about), "position": _table_dataset(condensed.position)}
    groups |= {f"statistics/{name}": block for name, block in condensed.statistics.items()}
    groups |= _table_groups("tables", fit.tables)
    if fit.idata is not None:
        groups |= {f"idata/{name}": node.to_dataset() for name, node in fit.idata.children.items()}
    if fit.history is not None:
        groups["history"] = fit.history
    if reserves is not None:
        groups |= _reserves_groups("reserves", reserves)
    return groups


def _reserves_groups(group: str, reserves: Reserves) -> dict[str, xr.Dataset]:
    about = {
        "seed": reserves.seed,
        "valuation": "" if reserves.valuation is None else f"{reserves.valuation:%Y-%m-%d}",
        "findings": _findings_text(reserves.findings),
        "terms": reserves.terms.model_dump_json(),
        "segments": json.dumps(list(reserves.segments)),
    }
    groups = {group: xr.Dataset(attrs=about)}
    for name in ARRAYS:
        if (array := getattr(reserves, name)) is not None:
            groups[f"{group}/{name}"] = array.to_dataset(name=name)
    for name in TABLES:
        if (table := getattr(reserves, name)) is not None:
            groups[f"{group}/{name}"] = _table_dataset(table)
    for name in ("counts", "history"):
        if (dataset := getattr(reserves, name)) is not None:
            groups[f"{group}/{name}"] = dataset
    for number, segment in enumerate(reserves.segments.values()):
        groups |= _reserves_groups(f"{group}/segment_{number}", segment)
    groups |= _table_groups(f"{group}/tables", reserves.tables)
    return groups | _table_groups(f"{group}/movement", reserves.movement)


def _fit(tree: xr.DataTree) -> Fit:
    about = tree.attrs
    condensed = Condensed(
        statistics=_datasets(tree, "statistics"),
        position=_table(tree["position"].to_dataset()),
        valuation=pd.Timestamp(about["valuation"]) if about["valuation"] else None,
        fingerprint=about["fingerprint"],
        findings=_findings(about["data_findings"]),
    )
    return Fit(
        model=from_settings(json.loads(about["model"])),
        condensed=condensed,
        seed=int(about["seed"]),
        idata=xr.DataTree.from_dict(_datasets(tree, "idata")) if "idata" in tree else None,
        tables=_tables(tree),
        findings=_findings(about["findings"]),
        versions=json.loads(about["versions"]),
        reserves=_reserves(tree, "reserves", condensed.valuation) if "reserves" in tree else None,
        terms=Terms(**json.loads(about["terms"])),
        history=tree["history"].to_dataset() if "history" in tree else None,
    )


def _reserves(tree: xr.DataTree, group: str, valuation: pd.Timestamp | None) -> Reserves:
    node, parts = tree.children[group], _datasets(tree, group)
    fields: dict[str, Any] = {name: parts[name][name] for name in ARRAYS if name in parts}
    fields |= {name: _table(parts[name]) for name in TABLES if name in parts}
    if node.attrs.get("valuation"):  # later than the fit's, if they were predicted on newer data
        valuation = pd.Timestamp(node.attrs["valuation"])
    return Reserves(
        **fields,
        valuation=valuation,
        seed=int(node.attrs["seed"]),
        counts=parts.get("counts"),
        history=parts.get("history"),
        tables=_tables(node),
        movement=_tables(node, "movement"),
        terms=Terms(**json.loads(node.attrs["terms"])),
        segments={
            name: _reserves(node, f"segment_{number}", valuation)
            for number, name in enumerate(json.loads(node.attrs["segments"]))
        },
        findings=_findings(node.attrs["findings"]),
    )


def _datasets(tree: xr.DataTree, group: str) -> dict[str, xr.Dataset]:
    nodes = tree.children[group].children if group in tree.children else {}
    return {name: node.to_dataset() for name, node in nodes.items()}


def _findings_text(findings: tuple[Finding, ...]) -> str:
    return json.dumps([asdict(finding) for finding in findings])


def _findings(text: str) -> tuple[Finding, ...]:
    return tuple(Finding(**fields) for fields in json.loads(text))


def _table_groups(group: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, xr.Dataset]:
    return {
        f"{group}/table_{number:03}": _table_dataset(table).assign_attrs(title=title)
        for number, (title, table) in enumerate(tables.items())
    }


def _tables(tree: xr.DataTree, group: str = "tables") -> dict[str, pd.DataFrame]:
    stored = sorted(_datasets(tree, group).items())
    return {dataset.attrs["title"]: _table(dataset) for _, dataset in stored}


def _table_dataset(table: pd.DataFrame) -> xr.Dataset:
    """Columns are numbered and their names kept as text, since netCDF restricts names."""
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    columns = [*levels, *(column for _, column in table.items())]
    arrays = [np.asarray(column) for column in columns]
    variables = {
        f"column_{number}": ("row", array.astype(str) if array.dtype == object else array)
        for number, array in enumerate(arrays)
    }
    names = {"index": list(table.index.names), "columns": table.columns.tolist()}
    return xr.Dataset(variables, attrs={"names": json.dumps(names)})


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    names = json.loads(dataset.attrs["names"])
    table = pd.DataFrame({n: dataset[f"column_{n}"].to_numpy() for n in range(len(dataset))})
    table = table.set_index(list(range(len(names["index"])))).rename_axis(names["index"])
    return table.set_axis(names["columns"], axis="columns")
