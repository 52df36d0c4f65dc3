"""Bayesian individual-claim loss reserving.

The names in `__all__` are the public interface; every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesreserve import plots
    from bayesreserve.catalogue import load_model
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle
    from bayesreserve.errors import InputError
    from bayesreserve.executor import workers
    from bayesreserve.families.prior import Prior
    from bayesreserve.findings import Finding
    from bayesreserve.individual.model import ClaimModel
    from bayesreserve.inference.fit import Fit
    from bayesreserve.reading import read_portfolio, read_triangle
    from bayesreserve.report.writing import write_report
    from bayesreserve.reserves.reserves import Reserves
    from bayesreserve.reserves.terms import Terms
    from bayesreserve.storage import load
    from bayesreserve.studies.backtest import Backtest, backtest
    from bayesreserve.studies.compare import compare
    from bayesreserve.studies.indexed import fit_indexed
    from bayesreserve.studies.segments import Segments
    from bayesreserve.studies.sensitivity import Sensitivity, prior_sensitivity
    from bayesreserve.studies.weighted import blend_reserves

__all__ = [
    "Backtest",
    "ClaimModel",
    "Finding",
    "Fit",
    "InputError",
    "Portfolio",
    "Prior",
    "Reserves",
    "Segments",
    "Sensitivity",
    "Terms",
    "Triangle",
    "backtest",
    "blend_reserves",
    "compare",
    "fit_indexed",
    "load",
    "load_model",
    "plots",
    "prior_sensitivity",
    "read_portfolio",
    "read_triangle",
    "workers",
    "write_report",
]

# Imported on first use, so that `--help` waits for neither pandas nor PyMC.
_HOMES = {
    "Backtest": "studies.backtest",
    "ClaimModel": "individual.model",
    "Finding": "findings",
    "Fit": "inference.fit",
    "InputError": "errors",
    "Portfolio": "data.portfolio",
    "Prior": "families.prior",
    "Reserves": "reserves.reserves",
    "Segments": "studies.segments",
    "Sensitivity": "studies.sensitivity",
    "Terms": "reserves.terms",
    "Triangle": "data.triangle",
    "backtest": "studies.backtest",
    "blend_reserves": "studies.weighted",
    "compare": "studies.compare",
    "fit_indexed": "studies.indexed",
    "load": "storage",
    "load_model": "catalogue",
    "prior_sensitivity": "studies.sensitivity",
    "read_portfolio": "reading",
    "read_triangle": "reading",
    "workers": "executor",
    "write_report": "report.writing",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("bayesreserve.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesreserve' has no attribute {name!r}")
    return getattr(import_module(f"bayesreserve.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
