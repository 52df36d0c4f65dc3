"""How time and memory grow with the claims and the draws, and the largest run from end to end."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import afresh, cost, portfolio
from reading import write_extract

import bayesreserve as br
from bayesreserve.catalogue import named_models

FEW_CLAIMS, FEW_DRAWS = 3000, 2000
STUDY = 491_912  # Antonio and Plat's claims
COMMAND = [sys.executable, "-m", "bayesreserve"]


def reserve(name, claims):
    model, known = br.load_model(name), portfolio(claims)
    return cost(lambda: model.fit(known, seed=1).predict(FEW_DRAWS))._replace(result=None)


def claims():
    for name in named_models():
        if br.load_model(name).kind in ("individual", "weighted"):
            few, many = (afresh(reserve, name, number) for number in (FEW_CLAIMS, 10 * FEW_CLAIMS))
            time, memory = many.processor / few.processor, many.megabytes / few.megabytes
            print(f"{name}: {time:.1f} times the processor time, and {memory:.1f} times the memory")
            print(f"  from {few} to {many}", flush=True)


def predict(path, draws):
    fit = br.load(path)
    fit.predict(10)
    made = cost(lambda: fit.predict(draws))
    return made._replace(result=(made.result.payments.nbytes + made.result.counts.nbytes) / 1e6)


def draws():
    with tempfile.TemporaryDirectory() as folder:
        br.load_model().fit(portfolio(FEW_CLAIMS)).save(path := Path(folder) / "fit.nc")
        few, many = (afresh(predict, path, number) for number in (10_000, 100_000))
    print(f"10,000 draws: {few}. 100,000: {many}")
    grown, stored = many.megabytes - few.megabytes, many.result - few.result
    print(f"Memory grows by {grown:,.0f} MB, and the stored result by {stored:,.0f} MB")


def command(*arguments):
    start = time.perf_counter()
    running = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(running.pid, 0)
    seconds, processor = time.perf_counter() - start, used.ru_utime + used.ru_stime
    return seconds, processor, used.ru_maxrss / 1e6, os.waitstatus_to_exitcode(status)


def study():
    with tempfile.TemporaryDirectory() as folder:
        claims, transactions = write_extract(Path(folder), STUDY)
        data = claims, "--transactions", transactions, "--valuation", "2019-12-31"
        for name in ("antonio-plat", "landmark"):
            # A child's peak memory starts from its parent's, so the parent must be small.
            used = afresh(command, "run", *data, "--model", name, "--out", Path(folder) / name)
            print(name, "{:.0f} s ({:.0f} s of processor), {:.1f} GB, exit status {}".format(*used))


def start():
    claims = Path(__file__).parents[2] / "data" / "claims" / "claims.csv"
    for arguments in (["--help"], ["check", claims, "--json"]):
        print(f"{arguments[0]}: {min(command(*arguments)[0] for _ in range(5)):.2f} s, best of 5")
