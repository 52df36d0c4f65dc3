import numpy as np
import pymc as pm

from bayesreserve.inference.block_sampling import near_highest_peak


def test_chains_start_apart_but_inside_a_posterior_that_plentiful_data_have_made_narrow():
    rng, size = np.random.default_rng(0), 210
    matrix = np.geomspace(2, 1e4, size)[:, None] * np.linalg.qr(rng.normal(size=(size, size)))[0]
    truth = rng.normal(size=size)
    with pm.Model() as model:
        pm.Normal("seen", matrix @ pm.Flat("x", shape=size), 1, observed=matrix @ truth)
    start = near_highest_peak(model)
    scores = np.array([matrix @ (start(seed)["x"] - truth) for seed in range(4)])
    assert np.abs(scores).max() < 5
    assert 0.8 < scores.std(axis=0, ddof=1).mean() < 1.2
