"""Priors as data: printable, storable, and checked before any sampling."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

from pydantic import model_serializer, model_validator

from bayesreserve.spec import Spec

Support = Literal["real", "positive", "unit", "simplex"]

# PyMC's names, each with its support and the sets of parameters that it takes.
DISTRIBUTIONS: dict[str, tuple[Support, list[tuple[str, ...]]]] = {
    "Normal": ("real", [("mu", "sigma")]),
    "StudentT": ("real", [("nu", "mu", "sigma")]),
    "Laplace": ("real", [("mu", "b")]),
    "Logistic": ("real", [("mu", "s")]),
    "Cauchy": ("real", [("alpha", "beta")]),
    "Uniform": ("real", [("lower", "upper")]),
    "TruncatedNormal": ("real", [("mu", "sigma", "lower"), ("mu", "sigma", "lower", "upper")]),
    "HalfNormal": ("positive", [("sigma",)]),
    "HalfStudentT": ("positive", [("nu", "sigma")]),
    "HalfCauchy": ("positive", [("beta",)]),
    "Exponential": ("positive", [("lam",)]),
    "LogNormal": ("positive", [("mu", "sigma")]),
    "Gamma": ("positive", [("alpha", "beta"), ("mu", "sigma")]),
    "InverseGamma": ("positive", [("alpha", "beta"), ("mu", "sigma")]),
    "Beta": ("unit", [("alpha", "beta")]),
    "Dirichlet": ("simplex", [("a",)]),
}
RANGES: dict[Support, tuple[float, float]] = {
    "real": (-float("inf"), float("inf")),
    "positive": (0, float("inf")),
    "unit": (0, 1),
    "simplex": (0, float("inf")),  # the sum holds a share below 1
}


class Prior(Spec):
    """A PyMC distribution by name, to put in the place of a default prior.

    Parameters
    ----------
    distribution
        Its name in PyMC, such as `Normal`, `HalfNormal`, `LogNormal`, `Gamma` or `Beta`.
    **parameters
        Its parameters, under PyMC's names.

    Examples
    --------
    >>> narrow = {"severity.sigma": br.Prior("HalfNormal", sigma=0.5)}
    >>> model = br.load_model("antonio-plat").with_priors(narrow)
    >>> model.priors(portfolio).at["severity.sigma", "source"]
    'user'
    """

    distribution: str
    parameters: dict[str, float]

    def __init__(self, distribution: str = "", **parameters: float) -> None:
        super().__init__(distribution=distribution, parameters=parameters)

    def create(self, name: str, **shape: Any) -> Any:
        """Add the variable to the current PyMC model.

        Parameters
        ----------
        name
            The variable's name.
        **shape
            `dims` or `shape`, as PyMC takes them.
        """
        import numpy as np
        import pymc as pm

        if self.distribution == "Dirichlet":  # every share has the same weight
            return pm.Dirichlet(name, np.full(shape.pop("shape"), self.parameters["a"]), **shape)
        return getattr(pm, self.distribution)(name, **self.parameters, **shape)

    def marginal(self, shape: tuple[int, ...]) -> Any:
        """Internal: the law of one value of a variable with this shape."""
        return self.law().marginal(shape) if self.distribution == "Dirichlet" else self.law()

    def law(self) -> Any:
        """Internal: the same distribution in SciPy, for its density and its quantiles."""
        from scipy import stats

        given = self.parameters
        mu, sigma, alpha, beta = (given.get(x, math.nan) for x in ("mu", "sigma", "alpha", "beta"))
        lower, upper = given.get("lower", -math.inf), given.get("upper", math.inf)
        if "mu" in given and self.distribution == "Gamma":
            alpha, beta = (mu / sigma) ** 2, mu / sigma**2
        if "mu" in given and self.distribution == "InverseGamma":
            alpha, beta = (mu / sigma) ** 2 + 2, mu * ((mu / sigma) ** 2 + 1)
        laws: dict[str, Callable[[], Any]] = {
            "Normal": lambda: stats.norm(mu, sigma),
            "StudentT": lambda: stats.t(given["nu"], mu, sigma),
            "Laplace": lambda: stats.laplace(mu, given["b"]),
            "Logistic": lambda: stats.logistic(mu, given["s"]),
            "Cauchy": lambda: stats.cauchy(alpha, beta),
            "Uniform": lambda: stats.uniform(lower, upper - lower),
            "TruncatedNormal": lambda: stats.truncnorm(
                (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma
            ),
            "HalfNormal": lambda: stats.halfnorm(scale=sigma),
            "HalfStudentT": lambda: _half_student(given["nu"], sigma),
            "HalfCauchy": lambda: stats.halfcauchy(scale=beta),
            "Exponential": lambda: stats.expon(scale=1 / given["lam"]),
            "LogNormal": lambda: stats.lognorm(sigma, scale=math.exp(mu)),
            "Gamma": lambda: stats.gamma(alpha, scale=1 / beta),
            "InverseGamma": lambda: stats.invgamma(alpha, scale=beta),
            "Beta": lambda: stats.beta(alpha, beta),
            "Dirichlet": lambda: _dirichlet(given["a"]),
        }
        return laws[self.distribution]()

    def bounds(self) -> tuple[float, float]:
        """Internal: where each value ends."""
        lower, upper = RANGES[DISTRIBUTIONS[self.distribution][0]]
        return self.parameters.get("lower", lower), self.parameters.get("upper", upper)

    def lies_in(self, support: Support) -> bool:
        if "simplex" in (support, DISTRIBUTIONS[self.distribution][0]):
            return support == DISTRIBUTIONS[self.distribution][0]
        lower, upper = self.bounds()
        return RANGES[support][0] <= lower and upper <= RANGES[support][1]

    def __str__(self) -> str:
        return f"{self.distribution}({self._arguments('.4g')})"

    def __repr__(self) -> str:
        return f"Prior({self.distribution!r}, {self._arguments('')})"

    def _arguments(self, style: str) -> str:
        return ", ".join(f"{name}={value:{style}}" for name, value in self.parameters.items())

    @model_validator(mode="after")
    def _check(self) -> "Prior":
        name, given = self.distribution, self.parameters
        if name not in DISTRIBUTIONS:
            raise ValueError(f"distribution: {name!r} is not one of {', '.join(DISTRIBUTIONS)}")
        forms = DISTRIBUTIONS[name][1]
        if set(given) not in map(set, forms):
            wanted = " or ".join(f"({', '.join(form)})" for form in forms)
            raise ValueError(f"parameters: {name} takes {wanted}, not ({', '.join(given)})")
        signed = {"lower", "upper", "alpha" if name == "Cauchy" else ""}
        signed |= set() if name.endswith("Gamma") else {"mu"}
        for parameter, value in given.items():
            if parameter not in signed and value <= 0:
                raise ValueError(f"{parameter}: must be above zero in {name}, not {value:g}")
        if "upper" in given and given["lower"] >= given["upper"]:
            raise ValueError(f"lower: must be below upper in {name}")
        return self

    @model_serializer
    def _flat(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.parameters}


def _half_student(nu: float, sigma: float) -> Any:
    from scipy import stats

    whole = stats.t(nu, scale=sigma)
    return SimpleNamespace(
        logpdf=lambda x: whole.logpdf(x) + math.log(2),
        cdf=lambda x: 2 * whole.cdf(x) - 1,
        sf=lambda x: 2 * whole.sf(x),
        ppf=lambda level: whole.ppf((1 + level) / 2),
    )


def _dirichlet(a: float) -> Any:
    """Of shares along the last axis. The log-densities add up to the joint one."""
    from scipy import special, stats

    def marginal(shape: tuple[int, ...]) -> Any:
        return stats.beta(a, a * (shape[-1] - 1))

    def logpdf(x: Any) -> Any:
        constant = special.gammaln(a * x.shape[-1]) / x.shape[-1] - special.gammaln(a)
        return special.xlogy(a - 1, x) + constant

    return SimpleNamespace(logpdf=logpdf, marginal=marginal)


class DefaultPrior(NamedTuple):
    """A model's own choice for a parameter, what that parameter means, and where it must lie.

    Parameters
    ----------
    prior
        It holds unless the user gives another of the same name.
    meaning
        A line for `model.priors(data)` and the report.
    support
        `real`, `positive`, `unit` or `simplex`. A user's prior that strays from it is refused.

    Examples
    --------
    >>> br.DefaultPrior(br.Prior("HalfNormal", sigma=0.3), "Yearly drift", "positive").prior
    Prior('HalfNormal', sigma=0.3)
    """

    prior: Prior
    meaning: str
    support: Support = "real"
