"""Speed and memory, each against a yardstick measured in the same run. See docs/speed.md.

    python benchmarks/speed [NAME ...]

It needs Linux and the `benchmark` extra. With no name it runs them all, which takes an hour.
"""

import os
import platform
import sys

import posterior
import projection
import reading
import scaling
import triangles

from bayesreserve.executor import cores

BENCHMARKS = {
    "posterior": posterior.main,
    "projection": projection.main,
    "bootstrap": triangles.bootstrap,
    "odp-csr": triangles.bayesian,
    "reading": reading.main,
    "claims": scaling.claims,
    "draws": scaling.draws,
    "study": scaling.study,
    "start": scaling.start,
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
