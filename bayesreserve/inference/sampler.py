"""NUTS through nutpie. The only module that knows which PyMC is installed."""

import contextlib
from typing import Any

import xarray as xr
from pydantic import Field

from bayesreserve import progress
from bayesreserve.errors import InputError
from bayesreserve.spec import Spec


class Sampler(Spec):
    """The `[sampler]` table of a model. `draws` and `tune` are for each chain."""

    draws: int = Field(1000, ge=10, le=100_000)
    tune: int = Field(600, ge=10, le=100_000)
    chains: int = Field(4, ge=2, le=64)
    target_accept: float = Field(0.9, gt=0, lt=1)

    def sample(self, compiled: Any, seed: int) -> xr.DataTree:
        """Draw from the posterior of a compiled model."""
        import nutpie

        progress.tell("Sampling the posterior")
        # Blocking, nutpie answers Ctrl-C by returning half a trace as if it were whole.
        running = nutpie.sample(
            compiled,
            **self.model_dump(),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
        )
        try:
            trace = running.wait()
        except BaseException as error:
            with contextlib.suppress(Exception):
                running.cancel()
            if isinstance(error, RuntimeError):
                raise InputError(
                    f"The sampler could not start ({str(error).splitlines()[0]}). A prior that "
                    "rules out the data is the usual cause: compare the priors with the data."
                ) from error
            raise
        return _as_tree(trace)


def compile_model(model: Any) -> Any:
    """Compile a `pm.Model` once; `.with_data(...)` on the result refits it to other data."""
    import nutpie

    progress.tell("Compiling the model")
    return nutpie.compile_pymc_model(model)


def _as_tree(trace: Any) -> xr.DataTree:
    """The posterior and the sampler's statistics; with PyMC 5 they come as `InferenceData`."""
    groups = {
        name: xr.Dataset(dict(trace[name].data_vars)) for name in ("posterior", "sample_stats")
    }
    transformed = [name for name in groups["posterior"] if str(name).endswith("__")]
    groups["posterior"] = groups["posterior"].drop_vars(transformed)
    return xr.DataTree.from_dict(groups)
