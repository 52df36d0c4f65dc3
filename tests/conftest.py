import os

# Tests evaluate each small graph a few times, which is far quicker than compiling it.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,mode=FAST_COMPILE")
# The tests run in several processes, whose linear algebra would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
