"""What a law of payments must give, to be fitted and simulated."""

from collections.abc import Mapping
from typing import Any, ClassVar

from bayesreserve.families.prior import DefaultPrior


class Family:
    """A law of payments for `Severity`. Subclass it, and `register` the subclass.

    Give three static methods. Each takes its argument, `mu`, `sigma` and then the `shapes`. `mu`
    is the log of the scale, so adding to it multiplies a payment, and `sigma` is a positive
    spread. Both vary with the claim and the payment. Before its first use, the three methods are
    checked against each other.

    Attributes
    ----------
    shapes
        Up to two further parameters that all payments share, by name, with their priors.

    Examples
    --------
    >>> import numpy as np, pytensor.tensor as pt
    >>> from bayesreserve.components import Severity
    >>> @br.register("weibull")
    ... class Weibull(br.Family):
    ...     @staticmethod
    ...     def log_survival(x, mu, sigma):
    ...         return -pt.exp((pt.log(x) - mu) / sigma)
    ...
    ...     @staticmethod
    ...     def log_density(x, mu, sigma):
    ...         z = (pt.log(x) - mu) / sigma
    ...         return z - pt.exp(z) - pt.log(sigma * x)
    ...
    ...     @staticmethod
    ...     def quantile(level, mu, sigma):
    ...         return np.exp(mu) * (-np.log1p(-level)) ** sigma
    >>> Severity(family="weibull").build(portfolio).observed_RVs
    [severity::payments]
    """

    role: ClassVar[str] = "family"
    shapes: ClassVar[Mapping[str, DefaultPrior]] = {}

    @staticmethod
    def log_density(x: Any, mu: Any, sigma: Any, /, *shapes: Any) -> Any:
        """The log of the density at the amounts `x`, written with PyTensor."""
        raise NotImplementedError("log_density")

    @staticmethod
    def log_survival(x: Any, mu: Any, sigma: Any, /, *shapes: Any) -> Any:
        """The log of the chance of exceeding `x`, written with PyTensor."""
        raise NotImplementedError("log_survival")

    @staticmethod
    def quantile(level: float, mu: float, sigma: float, /, *shapes: float) -> float:
        """The amount that has the chance `level` of not being exceeded.

        It takes single numbers and is compiled by Numba, so write it with `math` or NumPy.
        """
        raise NotImplementedError("quantile")
