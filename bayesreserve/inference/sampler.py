"""NUTS through nutpie. The only module that knows which PyMC is installed."""

import contextlib
import inspect
import threading
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import xarray as xr
from pydantic import Field

from bayesreserve import progress
from bayesreserve.errors import InputError
from bayesreserve.spec import Spec

Backend = Literal["jax", "numba"]
SAMPLE_STATS = ("diverging", "energy", "logp", "depth", "maxdepth_reached", "n_steps", "step_size")
CACHE_BYTES = 200_000_000


class Sampler(Spec):
    """The `[sampler]` table of a model. `draws` and `tune` are for each chain."""

    draws: int = Field(1000, ge=10, le=100_000)
    tune: int = Field(600, ge=10, le=100_000)
    chains: int = Field(4, ge=2, le=64)
    target_accept: float = Field(0.9, gt=0, lt=1)
    mass_matrix: Literal["diagonal", "low_rank"] = "diagonal"
    backend: Backend = "jax"

    def sample(self, compiled: Any, seed: int) -> xr.DataTree:
        """Draw from the posterior of a compiled model."""
        import nutpie

        progress.tell("Sampling the posterior")
        # Blocking, nutpie answers Ctrl-C by returning half a trace as if it were whole.
        running = nutpie.sample(
            compiled,
            **self.model_dump(exclude={"backend", "mass_matrix"}),
            **(_low_rank() if self.mass_matrix == "low_rank" else {}),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
        )
        try:
            trace = running.wait()
        except BaseException as error:
            # Cancelling waits for a gradient that is still compiling, and Ctrl-C should not.
            threading.Thread(target=_cancel, args=[running]).start()
            if isinstance(error, RuntimeError):
                raise InputError(
                    f"The sampler could not start ({str(error).splitlines()[0]}). A prior that "
                    "rules out the data is the usual cause: compare the priors with the data."
                ) from error
            raise
        return _as_tree(trace)


def compile_model(model: Any, backend: Backend = "numba", start: Any = None) -> Any:
    """Compile a `pm.Model` once; `.with_data(...)` on the result refits it to other data.

    Numba takes minutes to compile a large model, and pays for small ones and for many refits.
    Otherwise the model goes on tape, which takes a second, and JAX compiles one that cannot.
    Without JAX, numba stands in for it. `start` gives a chain's first point from its seed.
    """
    import nutpie
    import pytensor

    from bayesreserve.inference.tape.density import Density
    from bayesreserve.inference.tape.graph import UnsupportedError

    if backend == "jax":
        with contextlib.suppress(UnsupportedError):
            return Density(model).for_nutpie(start)
    if backend == "jax" and not has_jax():
        backend = "numba"
        progress.tell("Compiling the model without JAX, which can take minutes")
    else:
        progress.tell("Compiling the model")
    options: dict[str, Any] = {"initial_points": start(0), "jitter_rvs": set()} if start else {}
    if backend == "jax":
        prepare_jax()
        options["gradient_backend"] = "jax"
    # Shapes and starting values are computed a few times only, and are not worth compiling.
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        return nutpie.compile_pymc_model(model, backend=backend, **options)


def has_jax() -> bool:
    """Whether JAX is installed. It has no release for Intel Macs."""
    return find_spec("jax") is not None


def prepare_jax() -> None:
    """Cache what JAX compiles beside PyTensor's cache, unless the user has given it a folder."""
    import jax
    import pytensor

    # NUTS waits for each gradient, so handing it to another thread only costs time.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = Path(pytensor.config.base_compiledir) / "bayesreserve"
        with contextlib.suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)  # a gradient holds figures of the data
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)


def _cancel(running: Any) -> None:
    with contextlib.suppress(Exception):
        running.cancel()


def _low_rank() -> dict[str, Any]:
    """nutpie renamed this option between the releases that go with PyMC 5 and 6."""
    import nutpie

    # With nutpie's own gamma, the first wild draws of a large model leave its estimate singular.
    # Each update then takes seconds, and is thrown away.
    options = {"mass_matrix_eigval_cutoff": 3, "mass_matrix_gamma": 0.01}
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return options | {"adaptation": "low_rank"}
    return options | {"low_rank_modified_mass_matrix": True}


def _as_tree(trace: Any) -> xr.DataTree:
    """The same tree under either PyMC: version 5 gives `InferenceData`, with more in it."""
    posterior, stats = trace["posterior"], trace["sample_stats"]
    named = {name: posterior[name] for name in posterior.data_vars if not name.endswith("__")}
    kept = {name: stats[name] for name in SAMPLE_STATS}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(named), "sample_stats": xr.Dataset(kept)})
