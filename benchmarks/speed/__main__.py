"""Speed and memory, each against a yardstick measured in the same run. See docs/speed.md.

    [AGAINST=CHECKOUT] python benchmarks/speed [NAME ...]

It needs Linux and the `benchmark` extra. With no name it runs them all, which takes two hours.
"""

import os
import platform
import sys

import commands
import posterior
import projection
import reading
import scaling
import triangles

from bayesreserve.executor import cores

BENCHMARKS = {
    "reserve": commands.reserve,
    "backtest": commands.backtest,
    "posterior": posterior.main,
    "projection": projection.main,
    "bootstrap": triangles.bootstrap,
    "odp-csr": triangles.bayesian,
    "reading": reading.main,
    "claims": scaling.claims,
    "draws": scaling.draws,
    "study": commands.study,
    "start": commands.start,
    "tests": commands.tests,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(
            f"There is no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}."
        )
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # new data would find no gradient kept
    print(f"Python {platform.python_version()} on {cores()} {platform.machine()} cores")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()
