"""A PyMC model's likelihood and its normal approximation, without compiling or sampling."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy.optimize import minimize


def evaluator(model, outputs):
    """A function of one unconstrained vector, and a starting vector."""
    start = model.initial_point()
    values = [start[variable.name] for variable in model.value_vars]
    cuts = np.cumsum([value.size for value in values])[:-1]
    function = pytensor.function(model.value_vars, outputs, on_unused_input="ignore")

    def evaluate(x):
        parts = zip(np.split(x, cuts), values, strict=True)
        with np.errstate(all="ignore"):
            return function(*(part.reshape(value.shape) for part, value in parts))

    return evaluate, np.concatenate([value.ravel() for value in values])


def named_values(model):
    variables = model.free_RVs + model.deterministics
    names = [variable.name.replace("::", ".") for variable in variables]
    evaluate, _ = evaluator(model, model.replace_rvs_by_values(variables))
    return lambda x: dict(zip(names, evaluate(x), strict=True))


def likelihoods(model, points=3):
    """At a few random points, the parameters and the log-likelihood."""
    evaluate, start = evaluator(model, model.logp(model.observed_RVs))
    named, rng = named_values(model), np.random.default_rng(0)
    chosen = start + rng.normal(0, 0.2, (points, len(start)))
    return [named(x) for x in chosen], np.array([evaluate(x) for x in chosen])


def posterior(model, draws=100):
    """Draws from the normal approximation at the mode, by dotted name."""
    cost = -model.logp()
    gradient = pt.concatenate([g.ravel() for g in pt.grad(cost, model.value_vars)])
    evaluate, start = evaluator(model, [cost, gradient])
    mode = minimize(evaluate, start, jac=True, method="BFGS", options={"gtol": 0.01}).x
    slope = evaluate(mode)[1]
    hessian = np.array([evaluate(mode + step)[1] - slope for step in 1e-5 * np.eye(len(mode))])
    covariance = np.linalg.inv((hessian + hessian.T) / 2e-5)
    sample = np.random.default_rng(0).multivariate_normal(
        mode, covariance, draws, check_valid="raise"
    )
    points = list(map(named_values(model), sample))
    return {name: np.array([point[name] for point in points]) for name in points[0]}


def assert_recovers(draws, truth, within):
    """The truth is within four posterior deviations, and those are small enough to mean it."""
    mean, sd = np.mean(draws, axis=0), np.std(draws, axis=0)
    assert np.all(np.abs(mean - truth) < 4 * sd), f"{mean} +- {sd} misses {truth}"
    assert np.all(sd < within), f"{sd} is too vague to be a test"
