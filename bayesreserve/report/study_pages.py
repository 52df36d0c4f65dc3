"""The reports of back-tests and sensitivity studies."""

from bayesreserve.inference.fit import package_versions
from bayesreserve.inference.model import bayesian
from bayesreserve.report import evidence, parts, verdict
from bayesreserve.report.templating import TEMPLATES, settings_of
from bayesreserve.studies.backtest import Backtest
from bayesreserve.studies.sensitivity import Sensitivity
from bayesreserve.summaries import study_tables, tables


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


def render_sensitivity(result: Sensitivity) -> str:
    fit = result.fit
    return TEMPLATES.get_template("sensitivity.html").render(
        result=result,
        fit=fit,
        amount=tables.amount_format(result.base),
        verdict=verdict.judge(result.findings),
        findings=verdict.gravest_first(result.findings),
        tornado=parts.picture("the change in the reserve under each prior", result.plot),
        changes=parts.written(study_tables.sensitivity_changes(result), ("Change",)),
        alternatives=parts.table(study_tables.alternative_priors(result)),
        priors=evidence.priors_of(fit, bayesian(fit.model), result.priors),
        settings={fit.model.name: settings_of(fit.model)},
    )
