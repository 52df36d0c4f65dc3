"""A user's family, checked and compiled so that the kernels can call it without recompiling."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.families.family import Family

LEVELS = np.array([0.01, 0.3, 0.7, 0.999])
TOLERANCE, STEPS = 1e-3, (1 - 1e-5, 1.0, 1 + 1e-5)
RESERVED = {"mu", "sigma", "effect", "tail_mu", "tail_xi", "cell_mu", "cell_sigma"} | {
    f"{own}_sd" for own in ("band", "year", "payment", "cell", "sigma")
}
SIGNATURE = numba.float64(*[numba.float64] * 5)


@cache  # which also keeps the machine code alive
def compiled_quantile(family: type[Family]) -> Any:
    """A C function of the level, `mu`, `sigma` and two shapes."""
    name, count = family.__name__, len(family.shapes)
    if count > 2:
        raise InputError(f"{name} has {count} shapes, and a family can have two at most.")
    if taken := sorted(family.shapes.keys() & RESERVED):
        raise InputError(f"{name} has a shape {taken[0]}, which Severity uses itself. Rename it.")
    own = numba.njit(error_model="numpy")(family.quantile)
    calls = [
        lambda level, mu, sigma, first, second: own(level, mu, sigma),
        lambda level, mu, sigma, first, second: own(level, mu, sigma, first),
        lambda level, mu, sigma, first, second: own(level, mu, sigma, first, second),
    ]
    try:
        _check(family)
        return numba.cfunc(SIGNATURE)(calls[count])
    except (NotImplementedError, NumbaError, TypeError) as error:
        raise InputError(
            f"{name} needs the static methods log_density and log_survival, in PyTensor, and "
            f"quantile, in NumPy that Numba can compile. {type(error).__name__}: {error}"
        ) from None


@intrinsic  # type: ignore[untyped-decorator]
def call_at(_: Any, address: Any, level: Any, mu: Any, sigma: Any, first: Any, second: Any) -> Any:
    """Call a compiled quantile. As a plain number, its address leaves Numba's cache valid."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(numba.types.ExternalFunctionPointer(SIGNATURE, id))
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return numba.float64(numba.int64, *SIGNATURE.args), generate


def _check(family: type[Family]) -> None:
    """Otherwise one law could be fitted and another simulated, and nothing would show it."""
    shapes = [float(own.prior.law().ppf(0.5)) for own in family.shapes.values()]

    def quantiles(mu: float, sigma: float) -> Floats:
        return np.array([family.quantile(level, mu, sigma, *shapes) for level in LEVELS])

    def evaluate(formula: Callable[..., Any], x: Floats, *parameters: float) -> Floats:
        arguments = (pt.as_tensor(np.asarray(own, float)) for own in (x, *parameters, *shapes))
        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
            return np.asarray(np.exp(formula(*arguments).eval()))

    for mu, sigma in ((0.0, 0.4), (7.0, 0.8)):
        x = quantiles(mu, sigma)
        below, at, above = (evaluate(family.log_survival, x * own, mu, sigma) for own in STEPS)
        slope = (below - above) / (x * (STEPS[2] - STEPS[0]))
        faults = {
            "quantile is not the inverse of its log_survival": at / (1 - LEVELS),
            "log_density does not match its log_survival": (
                evaluate(family.log_density, x, mu, sigma) / slope
            ),
            "mu is not the log of its scale": quantiles(mu + 1, sigma) / (np.e * x),
        }
        for fault, ratio in faults.items():
            if not np.all(abs(ratio - 1) < TOLERANCE):
                raise InputError(
                    f"{family.__name__}'s {fault}, at mu = {mu} and sigma = {sigma}. Correct its "
                    "formulas."
                )
