"""Local processes and a real Dask cluster on loopback, against a single process."""

import socket
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from fatal_models import Fatal
from fixed_fits import book, fixed

import bayesreserve as br
from bayesreserve import executor
from bayesreserve.catalogue import to_toml
from bayesreserve.cli import main
from bayesreserve.ensembles.blend import Blend
from bayesreserve.runoff.batches import Batches
from bayesreserve.tasks import Task

DATA = Path(__file__).parents[2] / "data" / "transactions"
FILES = DATA / "claims.csv", DATA / "transactions.csv"
DATES = ["2021-12-31", "2022-12-31", "2023-12-31"]
MEMBERS = [{"weight": 1, "model": "mack"}, {"weight": 1, "model": "bootstrap"}]
BLEND = Blend(name="both", members=MEMBERS)  # quick, but sent and kept as a sampled model is


@pytest.fixture(scope="module")
def claims():
    return br.read_portfolio(*FILES, valuation="2024-12-31")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def fitted(monkeypatch):
    """The dates at which this process fits a blend. One more than `limit` is interrupted."""

    class Dates(list):
        limit = 99

    dates, fit = Dates(), Blend.fit

    def counting(self, data, *, seed=0):
        if len(dates) == dates.limit:
            raise KeyboardInterrupt
        dates.append(f"{data.valuation:%Y-%m-%d}")
        return fit(self, data, seed=seed)

    monkeypatch.setattr(Blend, "fit", counting)
    return dates


def scores(claims, model=BLEND, dates=DATES, seed=3):
    result = br.backtest([model], claims, valuations=dates, years=1, draws=300, seed=seed)
    assert "model-failed" not in [finding.name for finding in result.findings]
    return result.scores


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_a_study_finishes_after_a_worker_is_killed(claims, client, tmp_path):
    fatal = Fatal(name="both", members=MEMBERS, marker=str(tmp_path / "killed"))
    with br.workers(client):
        result = scores(claims, fatal)
    assert (tmp_path / "killed").exists()
    assert_same(result, scores(claims))


def test_a_cluster_samples_what_a_single_process_does(claims, client):
    short = {"sampler.draws": 50, "sampler.tune": 100, "sampler.backend": "jax"}
    model = br.load_model("odp").with_settings(short)
    with br.workers(client.scheduler.address):
        result = scores(claims, model, DATES[-1:])
    assert_same(result, scores(claims, model, DATES[-1:]))


def test_a_cluster_projects_what_a_single_process_does(client, monkeypatch):
    fit, terms = fixed(book(), intensity=12), br.Terms(layers="5k xs 2k")
    alone = fit.predict(9000, seed=7, terms=terms)
    monkeypatch.delattr(Batches, "_run_off")  # so that only the workers can simulate
    with br.workers(client):
        shared = fit.predict(9000, seed=7, terms=terms)
    for name in ("payments", "cessions", "counts"):
        xr.testing.assert_identical(getattr(alone, name), getattr(shared, name))
    assert_same(alone.claims, shared.claims)


def test_local_processes_give_what_a_single_process_does(claims, fitted):
    with br.workers(2):
        result = scores(claims)
    assert not fitted
    assert_same(result, scores(claims))


def test_a_dead_local_process_is_not_taken_for_a_failed_model(claims, tmp_path):
    fatal = Fatal(members=MEMBERS, marker=str(tmp_path / "killed"))
    with br.workers(2), pytest.raises(br.InputError, match="The workers failed"):
        scores(claims, fatal)


def test_an_interrupted_study_resumes_on_a_cluster(claims, client, fitted, tmp_path):
    fitted.limit = 2
    with br.workers(keep=tmp_path), pytest.raises(KeyboardInterrupt):
        scores(claims)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    with br.workers(client, keep=tmp_path):
        resumed = scores(claims)
    assert len(kept) == 2 and len(list(tmp_path.iterdir())) == 3
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    fitted.limit = 99
    assert_same(resumed, scores(claims))


def test_the_command_resumes_remakes_a_damaged_fit_and_clears_up(fitted, tmp_path):
    (tmp_path / "both.toml").write_text(to_toml(BLEND))
    command = ["backtest", FILES[0], "--transactions", FILES[1], "--years", 1, "--draws", 300]
    command += ["--model", tmp_path / "both.toml", "--out", tmp_path / "out"]
    command = [*map(str, command), *(f"--at={date}" for date in DATES)]
    fitted.limit = 2
    with pytest.raises(SystemExit, match="130"):
        main(command)
    next((tmp_path / "out" / ".unfinished").iterdir()).write_bytes(b"\x89HDF")
    fitted.limit = 99
    with pytest.raises(SystemExit, match=r"^0$"):
        main(command)
    assert len(fitted) == 4 and fitted[-1] == DATES[-1]
    assert not (tmp_path / "out" / ".unfinished").exists()


def test_nothing_is_reused_for_other_data_model_or_seed(claims, tmp_path):
    index = tmp_path / "prices.csv"
    settings = {"development.severity": {"index": str(index), "inflation": 0.03}}
    model = br.load_model("antonio-plat").with_settings(settings)
    rows = pd.read_csv(FILES[1])
    rows.loc[rows["paid"].idxmax(), "paid"] += 0.01
    other = br.read_portfolio(FILES[0], rows, valuation=claims.valuation)
    narrow = model.with_priors({"delay.sigma": br.Prior("HalfNormal", sigma=1)})

    index.write_text("date,index\n2015-01-01,100\n2024-12-31,130\n")
    key = Task(model, claims, 1, 100).key()
    assert Task(model, br.read_portfolio(*FILES, valuation="2024-12-31"), 1, 100).key() == key
    changes = [(model, other, 1, 100), (narrow, claims, 1, 100), (model, claims, 2, 100)]
    keys = [Task(*change).key() for change in (*changes, (model, claims, 1, 200))]
    index.write_text("date,index\n2015-01-01,100\n2024-12-31,131\n")
    assert len({key, *keys, Task(model, claims, 1, 100).key()}) == 6


def test_a_wrong_place_is_refused(monkeypatch):
    monkeypatch.setattr(executor, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for on, message in [(address, "No Dask scheduler answers"), (0, "number of processes")]:
            with pytest.raises(br.InputError, match=message), br.workers(on):
                pass
