"""Any result's report, as one file."""

import os
from pathlib import Path

from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit
from bayesreserve.report.files import RESULTS, check_folder, replacing
from bayesreserve.report.page import render
from bayesreserve.report.study_pages import render_backtest, render_sensitivity
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.studies.backtest import Backtest
from bayesreserve.studies.sensitivity import Sensitivity


def write_report(
    result: Fit | Backtest | Sensitivity,
    path: str | os.PathLike[str],
    reserves: Reserves | None = None,
) -> None:
    """Write the HTML report of a fit or a study.

    Parameters
    ----------
    result
        A fit, a back-test or a sensitivity study.
    path
        The file to write. An existing file is overwritten only if it is an earlier report.
    reserves
        The reserves to show with a fit. By default, those saved with it, or else new ones.

    Examples
    --------
    >>> fit = br.load_model("mack").fit(portfolio)
    >>> br.write_report(fit, "report.html", fit.predict(1000, terms=br.Terms(discount="3%")))
    """
    path = Path(path)
    check_folder(path.parent, {path.name: RESULTS["report.html"]})
    if isinstance(result, Fit):
        page = render(result, reserves or result.reserves or result.predict())
    elif isinstance(result, Backtest):
        page = render_backtest(result)
    elif isinstance(result, Sensitivity):
        page = render_sensitivity(result)
    else:
        raise InputError(
            f"A report is of a fit or a study, not of {type(result).__name__}. For reserves, call "
            "write_report(fit, path, reserves)."
        )
    with replacing(path.parent, [path.name]) as draft:
        (draft / path.name).write_text(page, encoding="utf-8")
