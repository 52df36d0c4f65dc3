import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy.signal import lfilter

import bayesreserve as br
from bayesreserve.inference.block_sampling import sample_block
from bayesreserve.inference.blocks import Block
from bayesreserve.inference.diagnostics import convergence, sampler_findings
from bayesreserve.inference.fit import assign_posterior_draws
from bayesreserve.inference.sampler import Sampler, compile_model
from bayesreserve.reserves.reserves import label_payments


def test_the_sampler_meets_a_conjugate_posterior_and_repeats_with_its_seed():
    with pm.Model() as model:
        pm.Poisson("seen", pm.Gamma("rate", 2, 1), observed=[3, 5, 4])
    compiled, sampler = compile_model(model, "jax"), Sampler(mass_matrix="low_rank")
    first, again, other = (
        sampler.sample(compiled, seed)["posterior"]["rate"] for seed in (1, 1, 2)
    )
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)
    assert first.mean() == pytest.approx(14 / 4, rel=0.03)
    assert first.std() == pytest.approx(14**0.5 / 4, rel=0.08)


def test_a_second_run_takes_its_gradient_from_a_private_folder(tmp_path):
    code = """if True:
        import jax, pymc as pm
        from bayesreserve.inference.sampler import Sampler, compile_model
        events = []
        jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
        with pm.Model() as model:
            off_tape = pm.math.tan(pm.math.arctan(pm.Gamma("rate", 2, 1)))
            pm.Poisson("seen", off_tape, observed=[3, 5, 4])
        draws = Sampler(draws=10, tune=10).sample(compile_model(model, "jax"), 1)
        print("/jax/compilation_cache/cache_misses" in events, draws["posterior"]["rate"].item(9))
    """
    environment = os.environ | {
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'new'}",
        "JAX_ENABLE_COMPILATION_CACHE": "true",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=environment).split()
        for _ in range(2)
    )
    assert (first[0], second[0]) == (b"True", b"False") and first[1] == second[1]
    assert (tmp_path / "new" / "bayesreserve").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    ("memory", "draws", "runs"),
    [
        (0.0, 500, [500]),
        (0.96, 500, [500, 2000]),
        (0.96, 50, [50]),
        # These are worth about 290 and 220 draws, which is a warning.
        (0.75, 500, [500, 2000]),
        (0.65, 250, [250]),
    ],
)
def test_a_part_whose_chains_have_not_mixed_runs_for_longer(monkeypatch, memory, draws, runs):
    lengths, dims = [], ("chain", "draw")

    def sticky(sampler, compiled, seed):
        lengths.append(sampler.draws)
        noise = np.random.default_rng(seed).standard_normal((4, sampler.draws))
        labels = {"chain": range(4), "draw": range(sampler.draws)}
        groups = {
            "posterior": xr.Dataset({"x": (dims, lfilter([1], [1, -memory], noise))}, labels),
            "sample_stats": xr.Dataset({"diverging": (dims, noise > 99)}, labels),
        }
        return xr.DataTree.from_dict(groups)

    monkeypatch.setattr(Sampler, "sample", sticky)
    monkeypatch.setattr("bayesreserve.inference.block_sampling.compile_model", lambda *_: None)
    block = Block.of_trace("part", sample_block("part", None, Sampler(draws=draws), 0))
    assert lengths == runs and block.diverging.shape == (4, draws)
    kept = block.draws["x"].to_numpy().reshape(4, draws)
    neighbours = np.corrcoef(kept[:, 1:].ravel(), kept[:, :-1].ravel())[0, 1]
    assert neighbours == pytest.approx(memory ** (runs[-1] // draws), abs=0.06)


def verdicts(draws, diverged=0):
    diverging = np.arange(draws.size).reshape(draws.shape) < diverged
    dims = ("chain", "draw")
    idata = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"x": (dims, draws), "fixed": (dims, np.ones(draws.shape))}),
            "sample_stats": xr.Dataset({"diverging": (dims, diverging)}),
        }
    )
    return {f.name: f.severity for f in sampler_findings(convergence(idata), idata)}


def test_a_mild_fault_is_a_warning_and_a_grave_one_a_failure():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    assert verdicts(good) == {}
    assert verdicts(good, diverged=40) == {"divergences": "warning"}
    assert verdicts(good, diverged=41) == {"divergences": "failure"}
    assert verdicts(good[:, :70])["effective-sample"] == "warning"
    assert verdicts(good[:, :15])["effective-sample"] == "failure"
    assert verdicts(good + np.array([[0], [0], [0], [1]]))["r-hat"] == "failure"
    assert verdicts(np.ones((4, 100)) * np.arange(4)[:, None])["r-hat"] == "failure"


def reserves_of(values, **labels):
    payments = label_payments(values, parts=["total"], origins=["2020"], **labels)
    return br.Reserves(payments=payments, valuation=None, position=None, seed=0)


def test_the_variance_split_finds_both_parts():
    rng, behind = np.random.default_rng(0), assign_posterior_draws(4000, 20_000)
    totals = rng.normal(0, 3, 4000)[behind] + rng.normal(0, 4, 20_000)
    reserves = reserves_of(totals.reshape(-1, 1, 1, 1), period_ends=[12], posterior_draw=behind)
    np.testing.assert_allclose(reserves.variance_split(), [16, 9], rtol=0.1)


def test_cash_flows_and_years_by_hand():
    values = np.array([[1, 2, 4, 8], [3, 2, 4, 0]]).reshape(2, 1, 1, 4)
    reserves = reserves_of(values, period_ends=[3, 12, 18, 24])
    assert reserves.draws().to_dict("list") == {
        "total": [15, 9],
        "year_1": [3, 5],
        "year_2": [12, 4],
    }
    assert reserves.cashflows()["mean"].tolist() == [2, 2, 4, 4]
    assert reserves.cashflows("year")["mean"].tolist() == [4, 8]
    with pytest.raises(ValueError, match="do not fit into years"):
        reserves_of(values, period_ends=[3, 15, 18, 24])


def test_importing_the_package_and_the_command_is_light():
    code = "import sys, bayesreserve.cli; print({'pymc', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_ctrl_c_does_not_wait_for_a_thread_that_cannot_be_stopped():
    code = """if True:
        import threading
        from bayesreserve.cli import app, main
        @app.command()
        def stuck():
            threading.Thread(target=threading.Event().wait).start()
            raise KeyboardInterrupt
        main()
    """
    assert subprocess.run([sys.executable, "-c", code, "stuck"], timeout=120).returncode == 130


def test_every_public_name_exists():
    assert [getattr(br, name).__name__.split(".")[-1] for name in br.__all__] == br.__all__


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nkind = 'mack'", "reads format = 1"),
        ("format = 1\nkind = 'os:system'", "is not one of"),
        ("format = ", "is not valid TOML"),
        ("format = 1\nkind = 'individual'\n[development]\nkind = 'x'", r"development\.kind: 'x'"),
    ],
)
def test_a_wrong_model_file_is_refused(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(br.InputError, match=message):
        br.load_model(tmp_path / "mine.toml")
