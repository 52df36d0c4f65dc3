"""Time and memory of a piece of work, and the portfolios that the benchmarks share."""

import re
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from loky import ProcessPoolExecutor

import bayesreserve as br
from bayesreserve.simulation import simulate

REPEATS = 3


class Cost(NamedTuple):
    seconds: float
    processor: float  # seconds on all cores
    megabytes: float  # the peak, over what was held before
    result: Any

    def __str__(self):
        return (
            f"{self.seconds:.3g} s ({self.processor:.3g} s of processor), {self.megabytes:,.0f} MB"
        )


def cost(work):
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, clock, processor = _megabytes("VmRSS"), time.perf_counter(), time.process_time()
    result = work()
    seconds = time.perf_counter() - clock, time.process_time() - processor
    return Cost(*seconds, _megabytes("VmHWM") - before, result)


def best(work):
    return min((cost(work) for _ in range(REPEATS)), key=lambda each: each.seconds)


def afresh(function, *arguments, **environment):
    """In a new process, so that nothing is compiled or allocated beforehand."""
    with ProcessPoolExecutor(1, env=environment) as pool:
        return pool.submit(function, *arguments).result()


@cache
def portfolio(claims):
    made = simulate(claims, seed=1)
    tables = made.known()
    files = tables["claims"], tables["transactions"], tables["exposure"]
    return br.read_portfolio(*files, valuation=made.valuation)


@cache
def fitted(model, claims):
    known, chosen = portfolio(claims), br.load_model(model)
    return cost(lambda: chosen.fit(known, seed=1))


def _megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000
