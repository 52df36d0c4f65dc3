"""Triangle methods on GenIns, against chainladder-python and the PyMC models of ibnr."""

import logging
import tempfile
from importlib import import_module

import numpy as np
from measure import afresh, cost

import bayesreserve as br

DRAWS = 10_000
CHAINS, TUNE, KEPT = 4, 1000, 2500  # ibnr's defaults, for both
PREMIUM = 1e7  # GenIns has none, and it only centres a vague prior


def genins():
    theirs = import_module("chainladder").load_sample("genins")
    return theirs, br.read_triangle(theirs, cumulative=True)


def our_bootstrap():
    triangle, model = genins()[1], br.load_model("bootstrap")
    model.fit(triangle).predict(10)
    return cost(lambda: float(model.fit(triangle).predict(DRAWS).totals().mean()))


def their_bootstrap():
    chainladder, triangle = import_module("chainladder"), genins()[0]

    def reserve(draws):
        samples = chainladder.BootstrapODPSample(draws, random_state=0).fit_transform(triangle)
        return float(chainladder.Chainladder().fit(samples).ibnr_.sum("origin").mean())

    reserve(10)
    return cost(lambda: reserve(DRAWS))


def bootstrap():
    ours, theirs = afresh(our_bootstrap), afresh(their_bootstrap)
    print(f"bootstrap: {ours}; mean {ours.result:,.0f}")
    print(f"chainladder: {theirs}; mean {theirs.result:,.0f}")
    speed, memory = theirs.seconds / ours.seconds, ours.megabytes / theirs.megabytes
    print(f"{speed:.1f} times as fast, in {memory:.0%} of the memory")


def least_effective(posterior):
    from arviz_stats.base import array_stats

    draws = np.dstack(
        [x.to_numpy().reshape(CHAINS, KEPT, -1) for x in posterior.data_vars.values()]
    )
    return array_stats.ess(draws[..., draws.std(axis=(0, 1)) > 1e-12], 0, 1).min()


def our_posterior(name):
    import_module("pymc")
    settings = {"sampler.chains": CHAINS, "sampler.tune": TUNE, "sampler.draws": KEPT}
    model, triangle = br.load_model(name).with_settings(settings), genins()[1]
    made = cost(lambda: model.fit(triangle, seed=1))
    return made._replace(result=least_effective(made.result.idata["posterior"]))


def their_posterior(name):
    import_module("pymc")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    module = {"odp": "england_verrall_odp", "csr": "meyers_csr"}[name]
    sample, triangle = (
        import_module(f"ibnr.gallery.bayesian.{module}.model_pymc").sample,
        genins()[1],
    )
    paid, steps = triangle.cumulative().to_numpy(), triangle.incremental().to_numpy()
    row, column = known = np.nonzero(np.isfinite(paid))
    data = {"n_w": 10, "n_d": 10, "w": row + 1, "d": column + 1, "phi": 52_601}
    data |= {"logprem": np.full(len(row), np.log(PREMIUM))}
    data |= {"inc_loss": steps[known], "logloss": np.log(paid[known])}
    lengths = {"chains": CHAINS, "iter_warmup": TUNE, "iter_sampling": KEPT}
    made = cost(lambda: sample(data, **lengths, seed=1))
    return made._replace(result=least_effective(made.result.posterior))


def bayesian():
    for name in ("odp", "csr"):
        with tempfile.TemporaryDirectory() as empty:
            for run in ("first run", "compiled code on disk"):
                caches = {"PYTENSOR_FLAGS": f"base_compiledir={empty}", "NUMBA_CACHE_DIR": empty}
                caches["JAX_ENABLE_COMPILATION_CACHE"] = "true"
                ours, theirs = (afresh(f, name, **caches) for f in (our_posterior, their_posterior))
                ratio = ours.result / ours.seconds / (theirs.result / theirs.seconds)
                print(f"{name}, {run}: {ratio:.1f} times the effective draws a second")
                print(f"  ours {ours.result:.0f} in {ours}; ibnr {theirs.result:.0f} in {theirs}")
