"""Parts of a model that share no parameter, sampled separately and then joined."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.findings import Finding, some

# Saved results and their workbooks have the table under this title. The report gives a plainer one.
BLOCKS = "Blocks sampled apart"


class Block(NamedTuple):
    """One part's draws, with chains end to end along `sample`, and how they were made."""

    name: str
    draws: Mapping[str, xr.DataArray]
    method: str
    pareto_k: float = np.nan
    effective_draws: float = np.nan
    diverging: np.ndarray | bool = False

    @classmethod
    def of_trace(cls, name: str, trace: xr.DataTree, pareto_k: float = np.nan) -> "Block":
        posterior = trace["posterior"].to_dataset().drop_vars(["chain", "draw"])
        stacked = posterior.stack(sample=("chain", "draw"), create_index=False)
        draws = {str(key): values.transpose("sample", ...) for key, values in stacked.items()}
        diverging = trace["sample_stats"]["diverging"].to_numpy()
        return cls(name, draws, "NUTS", pareto_k, np.nan, diverging)


def joined(trace: xr.DataTree, blocks: Sequence[Block]) -> xr.DataTree:
    """The trace with the blocks in its posterior, and a group `blocks` that says how each came."""
    posterior, stats = trace["posterior"].to_dataset(), trace["sample_stats"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    for block in blocks:
        stats["diverging"] = stats["diverging"] | block.diverging
        for name, draws in block.draws.items():
            values = draws.to_numpy().reshape(*shape, *draws.shape[1:])
            posterior[name] = xr.DataArray(values, draws.coords, ("chain", "draw", *draws.dims[1:]))
            posterior[name].attrs["method"] = block.method
    # PyMC would draw a variable afresh from its prior if the trace lacked one of its coordinates.
    bare = {dim: np.arange(size) for dim, size in posterior.sizes.items() if dim not in posterior}
    posterior, drawn = posterior.assign_coords(bare), [block for block in blocks if block.draws]
    about = xr.Dataset(
        {
            field: ("block", [getattr(block, field) for block in drawn])
            for field in ("method", "pareto_k", "effective_draws")
        },
        {"block": [block.name for block in drawn]},
    )
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats, "blocks": about})


def describe_blocks(idata: xr.DataTree) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    if "blocks" not in idata:
        return {}, []
    table, findings = idata["blocks"].to_dataset().to_dataframe(), []
    if len(passed := table[table["method"] == "Laplace"]):
        message = (
            f"The posterior of {some(passed.index)} is a Laplace approximation, corrected by "
            f"importance sampling. It passed its check: Pareto k is at most "
            f"{passed['pareto_k'].max():z.2f}. That tests the approximation, not how well the "
            "model fits the claims."
        )
        findings.append(Finding("laplace", "note", message))
    if len(failed := table[(table["method"] == "NUTS") & table["pareto_k"].notna()]):
        message = (
            f"The Laplace approximation of {some(failed.index)} failed its check, so NUTS was used."
        )
        findings.append(Finding("laplace", "note", message))
    return {BLOCKS: table}, findings
