"""Bayesian individual-claim loss reserving.

The public interface is the names in `__all__`, here and in `bayesreserve.components`. Every other
module is internal.
"""

from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from bayesreserve import registry

if TYPE_CHECKING:
    from bayesreserve import components, plots
    from bayesreserve.catalogue import load_model, to_toml
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle
    from bayesreserve.ensembles.excluded import fit_excluding
    from bayesreserve.ensembles.indexed import fit_indexed
    from bayesreserve.ensembles.segments import Segments
    from bayesreserve.ensembles.weighted import blend_reserves
    from bayesreserve.errors import InputError
    from bayesreserve.executor import workers
    from bayesreserve.families.family import Family
    from bayesreserve.families.prior import DefaultPrior, Prior
    from bayesreserve.findings import Finding
    from bayesreserve.individual.antonio_plat import Events
    from bayesreserve.individual.historical import Historical
    from bayesreserve.individual.landmark import Landmark
    from bayesreserve.individual.larsen import Larsen
    from bayesreserve.individual.model import ClaimModel
    from bayesreserve.individual.pigeon import Pigeon
    from bayesreserve.individual.taylor import Taylor
    from bayesreserve.inference.fit import Fit, Model
    from bayesreserve.reading import read_portfolio, read_triangle
    from bayesreserve.registry import register
    from bayesreserve.report.writing import write_report
    from bayesreserve.reserves.reserves import Reserves
    from bayesreserve.reserves.terms import Terms
    from bayesreserve.storage import load
    from bayesreserve.studies.backtest import Backtest, backtest
    from bayesreserve.studies.compare import compare
    from bayesreserve.studies.sensitivity import Sensitivity, prior_sensitivity

__all__ = [
    "Backtest",
    "ClaimModel",
    "DefaultPrior",
    "Events",
    "Family",
    "Finding",
    "Fit",
    "Historical",
    "InputError",
    "Landmark",
    "Larsen",
    "Model",
    "Pigeon",
    "Portfolio",
    "Prior",
    "Reserves",
    "Segments",
    "Sensitivity",
    "Taylor",
    "Terms",
    "Triangle",
    "backtest",
    "blend_reserves",
    "compare",
    "components",
    "fit_excluding",
    "fit_indexed",
    "load",
    "load_model",
    "plots",
    "prior_sensitivity",
    "read_portfolio",
    "read_triangle",
    "register",
    "to_toml",
    "workers",
    "write_report",
]

# Everything is imported on first use, so that `--help` waits for neither pandas nor PyMC.
_HOMES = {
    "Backtest": "studies.backtest",
    "ClaimModel": "individual.model",
    "DefaultPrior": "families.prior",
    "Events": "individual.antonio_plat",
    "Family": "families.family",
    "Finding": "findings",
    "Fit": "inference.fit",
    "Historical": "individual.historical",
    "InputError": "errors",
    "Landmark": "individual.landmark",
    "Larsen": "individual.larsen",
    "Model": "inference.fit",
    "Pigeon": "individual.pigeon",
    "Portfolio": "data.portfolio",
    "Prior": "families.prior",
    "Reserves": "reserves.reserves",
    "Segments": "ensembles.segments",
    "Sensitivity": "studies.sensitivity",
    "Taylor": "individual.taylor",
    "Terms": "reserves.terms",
    "Triangle": "data.triangle",
    "backtest": "studies.backtest",
    "blend_reserves": "ensembles.weighted",
    "compare": "studies.compare",
    "fit_excluding": "ensembles.excluded",
    "fit_indexed": "ensembles.indexed",
    "load": "storage",
    "load_model": "catalogue",
    "prior_sensitivity": "studies.sensitivity",
    "read_portfolio": "reading",
    "read_triangle": "reading",
    "register": "registry",
    "to_toml": "catalogue",
    "workers": "executor",
    "write_report": "report.writing",
}
# What a model file can name, and the functions behind methods such as `Fit.save`.
_BUILT_IN = {
    "model": {
        "individual": "individual.model:ClaimModel",
        "benktander": "aggregate.cape_cod:Benktander",
        "blend": "ensembles.blend:Blend",
        "bootstrap": "aggregate.bootstrap:Bootstrap",
        "bornhuetter-ferguson": "aggregate.bornhuetter_ferguson:BornhuetterFerguson",
        "cape-cod": "aggregate.cape_cod:CapeCod",
        "component": "components.component:ComponentModel",
        "csr": "aggregate.csr:ChangingSettlementRate",
        "dcl": "aggregate.dcl:DoubleChainLadder",
        "lognormal": "aggregate.lognormal:Lognormal",
        "mack": "aggregate.mack:Mack",
        "munich": "aggregate.munich:Munich",
        "odp": "aggregate.odp:OverdispersedPoisson",
        "pic": "aggregate.pic:PaidIncurredChain",
        "segments": "ensembles.segments:Segments",
        "weighted": "ensembles.weighted:Weighted",
    },
    "development": {
        "events": "individual.antonio_plat:Events",
        "landmark": "individual.landmark:Landmark",
        "pigeon": "individual.pigeon:Pigeon",
        "taylor": "individual.taylor:Taylor",
        "historical": "individual.historical:Historical",
        "larsen": "individual.larsen:Larsen",
    },
    "component": {
        "occurrence": "components.occurrence:Occurrence",
        "delay": "components.delay:Delay",
        "reports": "components.reports:Reports",
        "hazards": "components.hazards:Hazards",
        "reopening": "components.hazards:Reopening",
        "severity": "components.severity:Severity",
        "calendar": "components.calendar:Calendar",
        "mix": "components.mix:Mix",
        "vector": "components.development_vector:DevelopmentVector",
    },
    "family": {
        "lognormal": "families.payments:LOGNORMAL",
        "gamma": "families.payments:GAMMA",
        "burr": "families.payments:BURR",
        "gb2": "families.payments:GB2",
    },
    "convenience": {
        "save": "storage:save",
        "plot fit": "plotting.fit_plots:overview",
        "show fit": "report.notebook:of_fit",
        "show reserves": "report.notebook:of_reserves",
        "exhibits": "reserves.exhibits:exhibits",
        "expenses": "reserves.expenses:expenses",
        "one year": "reserves.one_year:one_year",
        "development result": "reserves.one_year:development_result",
        "roll forward": "reserves.roll_forward:roll_forward",
        "explain movement": "studies.movement:explain",
        "ultimates": "reserves.ultimates:ultimates",
        "triangles": "reserves.triangles:triangles",
        "judge": "ensembles.judgements:judged",
        "carry forward": "ensembles.excluded:carried_forward",
        "plot backtest": "plotting.study_plots:backtest",
        "show backtest": "report.notebook:of_backtest",
        "plot sensitivity": "plotting.study_plots:tornado",
        "show sensitivity": "report.notebook:of_sensitivity",
    },
}
registry.BUILT_IN |= {
    role: {name: partial(resolve_name, f"{__name__}.{home}") for name, home in homes.items()}
    for role, homes in _BUILT_IN.items()
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bayesreserve' has no attribute {name!r}")
    home = f"{_HOMES[name]}:{name}" if name in _HOMES else name
    return resolve_name(f"{__name__}.{home}")


def __dir__() -> list[str]:
    return list(__all__)
