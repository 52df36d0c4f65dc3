"""The files that commands write. An earlier result stays whole until the new one is ready."""

import re
import shutil
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.catalogue import to_toml
from bayesreserve.drafts import PREFIX, new_draft
from bayesreserve.errors import InputError
from bayesreserve.executor import release_memory
from bayesreserve.inference.fit import Fit
from bayesreserve.reserves.reserves import Reserves

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest
    from bayesreserve.studies.sensitivity import Sensitivity

# Each file with how it starts, which tells an earlier result from a user's file of that name.
RESULTS = {
    "summary.csv": b"origin,part,mean",
    "ultimates.csv": b"origin,paid,case_reserves,incurred,reserve,ultimate,ibnr,ibner",
    "draws.csv": b"draw,total",
    "claims.csv": b"claim_id,mean,sd",
    "cashflows.csv": b"period,from_month",
    "segments.csv": b"segment,basis",
    "expenses.csv": b"method,volume",
    "tables.xlsx": b"PK",
    "result.nc": b"\x89HDF",
    "report.html": b"<!doctype html",
}
BACKTEST = {
    "backtest.csv": b"model,valuation",
    "backtest.png": b"\x89PNG",
    "backtest.html": b"<!doctype html",
    "blend.toml": b"# Written by",
}
SENSITIVITY = {"sensitivity.csv": b"prior,change", "sensitivity.html": b"<!doctype html"}
# Where a cell would start a formula. Some spreadsheets end a cell at a semicolon or a tab too.
FORMULA = re.compile(r"(^|[;\t])(?=\s*[=+\-@])")
STALE = 24 * 3600  # seconds after which no run can still be writing a draft


def check_folder(folder: Path, files: Mapping[str, bytes] = RESULTS) -> None:
    """Refuse, before any long work, a folder that cannot be written or that holds other files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        new_draft(folder).rmdir()
        _recover(folder)
        for name, start in files.items():
            if (folder / name).exists() and not _is_result(folder / name, start):
                raise InputError(
                    f"{folder / name} is not an earlier result, and would be overwritten. "
                    "Move it, or choose another folder with --out."
                )
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Change --out.") from None


def write_results(folder: Path, fit: Fit, reserves: Reserves) -> None:
    from bayesreserve.report.page import render
    from bayesreserve.report.workbook import segment_summary, write_workbook

    check_folder(folder)
    tables = {
        "summary.csv": reserves.summary(),
        "ultimates.csv": reserves.ultimates(),
        "draws.csv": reserves.draws(),
        "claims.csv": reserves.claims,
        "cashflows.csv": reserves.cashflows(),
        "expenses.csv": None if reserves.terms.expenses is None else reserves.expenses(),
        "segments.csv": segment_summary(reserves) if reserves.segments else None,
    }
    with replacing(folder, RESULTS) as draft:
        for name, table in tables.items():
            if table is not None:
                write_csv(table, draft / name)
        write_workbook(draft / "tables.xlsx", fit, reserves)
        release_memory()
        fit.save(draft / "result.nc", reserves)
        (draft / "report.html").write_text(render(fit, reserves), encoding="utf-8")


def write_backtest(folder: Path, result: "Backtest") -> None:
    from bayesreserve.report.study_pages import render_backtest

    check_folder(folder, BACKTEST)
    with replacing(folder, BACKTEST) as draft:
        write_csv(result.scores.set_index("model"), draft / "backtest.csv")
        result.plot().savefig(draft / "backtest.png", dpi=150)
        (draft / "backtest.html").write_text(render_backtest(result), encoding="utf-8")
        if len(result.weights) > 1:
            text = f"# Written by bayesreserve backtest.\n{to_toml(result.blend())}"
            (draft / "blend.toml").write_text(text, encoding="utf-8")


def write_sensitivity(folder: Path, result: "Sensitivity") -> None:
    from bayesreserve.report.study_pages import render_sensitivity

    check_folder(folder, SENSITIVITY)
    with replacing(folder, SENSITIVITY) as draft:
        write_csv(result.changes, draft / "sensitivity.csv")
        (draft / "sensitivity.html").write_text(render_sensitivity(result), encoding="utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = table.reset_index()
    table = table.rename(columns=lambda name: FORMULA.sub(r"\1'", str(name)))
    for name in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        table[name] = table[name].astype("str").str.replace(FORMULA, r"\1'", regex=True)
    # Several times as quick as pandas' own `float_format`.
    for place in np.flatnonzero([dtype.kind == "f" for dtype in table.dtypes]):
        table.isetitem(place, table.iloc[:, place].map("%.15g".__mod__, na_action="ignore"))
    table.to_csv(path, index=False, lineterminator="\n")


@contextmanager
def replacing(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """A draft folder whose files then take the place of all these names, or of none."""
    draft = new_draft(folder)
    try:
        yield draft
        _swap(folder, draft, names)
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder}: {error}. Close any that are open in another "
            "program, or change --out."
        ) from None
    finally:
        _undo(folder, draft)
        shutil.rmtree(draft, ignore_errors=True)


def _swap(folder: Path, draft: Path, names: Collection[str]) -> None:
    """While the list `incoming` exists the swap is unfinished, and `_undo` can reverse it."""
    incoming = [name for name in names if (draft / name).exists()]
    (draft / "earlier").mkdir()
    (draft / "incoming").write_text("\n".join(incoming), encoding="utf-8")
    for name in names:
        if (folder / name).exists():
            (folder / name).replace(draft / "earlier" / name)
    for name in incoming:
        (draft / name).replace(folder / name)
    (draft / "incoming").unlink()


def _undo(folder: Path, draft: Path) -> bool:
    """Reverse an unfinished swap. Stopped at any point, it can be run again."""
    if not (draft / "incoming").exists():
        return False
    for name in (draft / "incoming").read_text(encoding="utf-8").splitlines():
        if not (draft / name).exists() and (folder / name).exists():
            (folder / name).replace(draft / name)
    for earlier in (draft / "earlier").iterdir():
        earlier.replace(folder / earlier.name)
    (draft / "incoming").unlink()
    return True


def _recover(folder: Path) -> None:
    """Clear up after a run that was killed outright."""
    for draft in folder.glob(f"{PREFIX}*"):
        if _undo(folder, draft) or time.time() - draft.stat().st_mtime > STALE:
            shutil.rmtree(draft, ignore_errors=True)


def _is_result(path: Path, start: bytes) -> bool:
    from bayesreserve.report.workbook import is_ours

    with path.open("rb") as file:
        starts_so = file.read(64).lower().startswith(start.lower())
    return starts_so and (path.suffix != ".xlsx" or is_ours(path))
