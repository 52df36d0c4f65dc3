"""How the main objects show in a notebook: a line, a table and the findings that need a look."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.findings import Finding
from bayesreserve.inference.fit import Fit
from bayesreserve.report import verdict
from bayesreserve.report.templating import TEMPLATES
from bayesreserve.reserves.reserves import Reserves
from bayesreserve.summaries import study_tables, tables

if TYPE_CHECKING:
    from bayesreserve.studies.backtest import Backtest
    from bayesreserve.studies.sensitivity import Sensitivity


def of_fit(fit: Fit) -> str:
    line = f"{verdict.judge(fit.findings).headline}."
    if len(sampler := fit.tables.get("Sampler", pd.DataFrame())):
        line += (
            f" R-hat is at most {sampler['r_hat'].max():.3f}, and each variable has at least "
            f"{sampler[['ess_bulk', 'ess_tail']].min(axis=None):,.0f} effective draws."
        )
    return _shown(f"Fit of {fit.model.name}", line, None, fit.findings)


def of_reserves(reserves: Reserves) -> str:
    table, total = tables.by_origin(reserves), reserves.summary().loc[("all", "total")]
    amount = tables.amount_format(table)
    line = (
        f"Mean {amount(total['mean'])}; 90% of {reserves.payments.sizes['draw']:,} simulations lie "
        f"between {amount(total['q05'])} and {amount(total['q95'])}."
    )
    return _shown("Reserves", line, tables.amounts_as_text(table), reserves.findings)


def of_backtest(result: "Backtest") -> str:
    summary = study_tables.backtest_summary(result)
    return _shown("Back-test", result.verdict(), summary, result.findings)


def of_sensitivity(result: "Sensitivity") -> str:
    changes = study_tables.sensitivity_changes(result, 5)
    return _shown("Prior sensitivity", result.verdict(), changes, result.findings)


def _shown(title: str, line: str, table: pd.DataFrame | None, findings: Sequence[Finding]) -> str:
    reasons = verdict.judge(findings).reasons
    return TEMPLATES.get_template("notebook.html").render(
        title=title,
        line=line,
        table="" if table is None else table.reset_index().to_html(index=False, border=0),
        reasons=reasons,
        notes=len(set(findings)) - len(reasons),
    )
