import gc
import os

import pytest

import bayesreserve as br

# Tests evaluate each small graph a few times, which is far quicker than compiling it.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,mode=FAST_COMPILE")
# What an earlier run compiled must not stand in for this one's.
os.environ.setdefault("JAX_ENABLE_COMPILATION_CACHE", "false")
# The tests run in several processes, whose linear algebra would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Graphs are many small objects, among which the collector seldom finds garbage.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def one_process():
    """A new process would import and compile everything again."""
    with br.workers(1):
        yield
