"""The reports of back-tests and sensitivity studies."""

from bayesreserve.inference.fit import package_versions
from bayesreserve.report import parts, study_tables, verdict
from bayesreserve.report.templating import TEMPLATES, settings_of
from bayesreserve.studies.backtest import Backtest


def render_backtest(result: Backtest) -> str:
    return TEMPLATES.get_template("backtest.html").render(
        result=result,
        verdict=verdict.judge(result.findings),
        findings=verdict.gravest_first(result.findings),
        summary=parts.written(study_tables.backtest_summary(result)),
        totals=parts.written(study_tables.backtest_totals(result), ("Model",)),
        picture=parts.picture("each forecast against its outcome", result.plot),
        versions=package_versions(),
        settings={name: settings_of(model) for name, model in result.models.items()},
    )
