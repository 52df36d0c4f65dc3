"""The commands from end to end: a first reserve, a back-test, and the largest books."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import afresh
from reading import write_extract

from bayesreserve.simulation import simulate

ROOT = Path(__file__).parents[2]
CLAIMS, STUDY = 3600, 491_912  # the second is Antonio and Plat's
EARLIER = os.environ.get("AGAINST")  # a checkout to set this one beside


class Used(NamedTuple):
    seconds: float
    processor: float
    gigabytes: float
    status: int

    def __str__(self):
        return "{:.0f} s ({:.0f} s of processor), {:.2f} GB, exit status {}".format(*self)

    def against(self, other):
        time, processor = self.seconds / other.seconds, self.processor / other.processor
        return f"{time:.2f} times the time and {processor:.2f} times the processor time"


def process(*words, folder=ROOT):
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(folder)}
    running = subprocess.Popen(words, stdout=quiet, stderr=quiet, cwd=folder, env=environment)
    _, status, used = os.wait4(running.pid, 0)
    seconds, processor = time.perf_counter() - start, used.ru_utime + used.ru_stime
    return Used(seconds, processor, used.ru_maxrss / 1e6, os.waitstatus_to_exitcode(status))


def command(*arguments, folder=ROOT):
    return process(sys.executable, "-m", "bayesreserve", *map(str, arguments), folder=folder)


def arguments_for(folder, tables, valuation):
    claims, transactions = Path(folder) / "claims.csv", Path(folder) / "transactions.csv"
    tables["claims"].to_csv(claims, index=False)
    tables["transactions"].to_csv(transactions, index=False)
    return claims, "--transactions", transactions, "--valuation", valuation


def simulated(folder, claims):
    return arguments_for(folder, simulate(claims, seed=1).known(), "2024-12-31")


@cache
def one_reserve(checkout):
    """What it uses, and the megabytes of its result. A small run first compiles the simulators."""
    with tempfile.TemporaryDirectory() as folder:
        out = "--out", Path(folder) / "results"
        brief = "--draws", 10, "--set", "sampler.draws=10", "--set", "sampler.tune=10"
        command("run", *simulated(folder, 300), *brief, *out, folder=checkout)
        used = command("run", *simulated(folder, CLAIMS), *out, folder=checkout)
        return used, (out[1] / "result.nc").stat().st_size / 1e6


def reserve():
    used, size = one_reserve(ROOT)
    print(f"{CLAIMS:,} claims: {used}; result.nc has {size:.0f} MB", flush=True)
    if EARLIER:
        before, size = one_reserve(Path(EARLIER).resolve())
        print(f"{EARLIER}: {before}; result.nc has {size:.0f} MB\n{used.against(before)}")


def backtest():
    with tempfile.TemporaryDirectory() as folder:
        data, out = simulated(folder, CLAIMS), Path(folder) / "results"
        used = command("backtest", *data, "--model", "landmark", "--out", out)
        dates = pd.read_csv(out / "backtest.csv")["valuation"].nunique()
    print(f"{dates} dates: {used}\n{used.against(one_reserve(ROOT)[0])} of one reserve")


def long_tailed(folder):
    claims, transactions = write_extract(Path(folder), STUDY)
    return claims, "--transactions", transactions, "--valuation", "2019-12-31"


def short_tailed(folder):
    """Most claims are over in weeks, so a few cells hold nearly all the payments."""
    rng, days = np.random.default_rng(1), 12 * 365
    accident = rng.integers(days, size=STUDY)
    report = accident + rng.lognormal(1, 1.5, STUDY).astype(int)
    closing = report + np.ceil(rng.lognormal(3.7, 1.2, STUDY)).astype(int)
    estimate = rng.lognormal(6, 1.3, STUDY).round(2)
    when = np.column_stack([report, rng.integers(report, closing), closing])
    paid = (estimate[:, None] * rng.gamma(2, 0.25, when.shape) * [0, 1, 1]).round(2)
    incurred = (paid.cumsum(axis=1) + estimate[:, None] * [1, 0.5, 0]).round(2)
    first = np.datetime64("2010-01-01")
    claims = {"accident_date": accident, "report_date": report, "close_date": closing}
    rows = {"date": first + when.ravel(), "paid": paid.ravel(), "incurred": incurred.ravel()}
    tables = {
        "claims": pd.DataFrame({name: first + own for name, own in claims.items()}),
        "transactions": pd.DataFrame(rows, np.arange(STUDY).repeat(3)),
    }
    tables = {name: table.reset_index(names="claim_id") for name, table in tables.items()}
    return arguments_for(folder, tables, first + days - 1)


def study(books=(short_tailed, long_tailed), models=("landmark", "antonio-plat")):
    for book in books:
        with tempfile.TemporaryDirectory() as folder:
            data = book(folder)
            for name in models:
                # A child's peak memory starts from its parent's, so the parent must be small.
                used = afresh(command, "run", *data, "--model", name, "--out", Path(folder) / name)
                print(f"{name}, {book.__name__.replace('_', '-')}: {used}", flush=True)


def start():
    for arguments in (["--help"], ["check", ROOT / "data" / "claims" / "claims.csv", "--json"]):
        print(f"{arguments[0]}: {min(command(*arguments)[0] for _ in range(5)):.2f} s, best of 5")


def tests():
    for words in (["make", "test"], [".ci/run"]):
        print(f"{' '.join(words)}: {process(*words)}", flush=True)
