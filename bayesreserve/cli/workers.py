"""The options that say where a command's work runs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve.errors import InputError

UNFINISHED = ".unfinished"


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Workers")


@dataclass(frozen=True)
class Workers:
    """Each field is an option of the command."""

    processes: Annotated[
        int | None,
        _option("--processes", "N", "How many fits run at once. By default, one for each core."),
    ] = None
    scheduler: Annotated[
        str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster instead.")
    ] = None

    @contextmanager
    def writing_to(self, out: Path) -> Iterator[None]:
        """Finished fits stay in the folder until the block ends well, so a rerun resumes."""
        from bayesreserve.executor import workers

        if self.processes is not None and self.scheduler is not None:
            raise InputError("Give --processes for this machine or --scheduler, not both.")
        with workers(
            self.processes if self.scheduler is None else self.scheduler, keep=out / UNFINISHED
        ):
            yield
        with suppress(OSError):  # the results are written, and what is left does no harm
            for path in (out / UNFINISHED).glob("*fit-*.nc*"):
                path.unlink()
            (out / UNFINISHED).rmdir()
