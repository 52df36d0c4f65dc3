"""Simulation-based calibration in its quick form. benchmarks/calibration.py runs it with NUTS."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesreserve.families import gamma, payments
from bayesreserve.inference import replay
from bayesreserve.studies.calibration import ranks_by_weights, uniformity

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))


@pytest.mark.parametrize(
    "name",
    [
        "reports-smooth",
        "hazards-by-age",
        "severity-gamma",
        "recovery",
        "mix",
        "excess-by-age",
        "vector",
    ],
)
def test_ranks_are_uniform_unless_the_data_count_twice(name, monkeypatch):
    model, sound, kept = BENCHMARK["build"](name, claims=30), replay.crossed_log_likelihood, []
    monkeypatch.setattr(
        replay, "crossed_log_likelihood", lambda *given: kept.append(sound(*given)) or kept[0]
    )
    assert uniformity(ranks_by_weights(model, cases=300, seed=0)) > 0.01
    monkeypatch.setattr(replay, "crossed_log_likelihood", lambda *_: 2 * kept[0])
    assert uniformity(ranks_by_weights(model, cases=300, seed=0)) < 0.01


def test_a_broken_likelihood_fails(monkeypatch):
    """It takes the coefficient of variation for the variance."""
    sound = gamma.summed_log_density
    broken = payments.GAMMA._replace(summed_log_density=lambda *x: sound(*x[:-1], x[-1] ** 0.5))
    monkeypatch.setattr(payments, "GAMMA", broken)
    model = BENCHMARK["build"]("severity-gamma", claims=30)
    assert uniformity(ranks_by_weights(model, cases=300, seed=0)) < 1e-4


def test_ranks_that_lean_or_bunch_are_not_uniform():
    even = np.random.default_rng(0).random((300, 2))
    assert uniformity(pd.DataFrame(even)) > 0.01
    assert uniformity(pd.DataFrame(even[:, :1] ** 2)) < 1e-3
    assert uniformity(pd.DataFrame(even.mean(axis=1))) < 1e-3
