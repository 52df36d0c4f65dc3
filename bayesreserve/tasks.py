"""The fits of a study: run side by side, and kept on disk so that the study can resume."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import executor, progress
from bayesreserve.aggregate.model import ClosedFormModel
from bayesreserve.catalogue import loads_as
from bayesreserve.data.account import account_of
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit, Model, package_versions
from bayesreserve.inference.model import bayesian
from bayesreserve.registered import names_users_class, settings_of
from bayesreserve.storage import load


@dataclass(frozen=True)
class Task:
    """A model to fit to data, or to those of an earlier fit; with `draws`, its reserves too."""

    model: Model
    data: Portfolio | Triangle | Fit
    seed: int
    draws: int | None = None

    def __call__(self) -> Fit:
        if isinstance(self.data, Fit):
            fit = bayesian(self.model).with_posterior(self._unfitted())
        else:
            fit = self.model.fit(self.data, seed=self.seed)
        return fit if self.draws is None else replace(fit, reserves=fit.predict(self.draws))

    def key(self) -> str:
        """A hash of all that decides the result.

        The statistics stand for whatever else the model reads, such as a price index's file.
        """
        fit = self._unfitted()
        condensed = fit.condensed
        settings = self.model.model_dump(mode="json", serialize_as_any=True), fit.terms.model_dump()
        about = self.seed, self.draws, condensed.fingerprint, condensed.findings, _code()
        digest = hashlib.sha256(json.dumps([settings, about], default=str).encode())
        for table in (condensed.position, *fit.tables.values()):
            digest.update(table.to_csv().encode())
        for name, statistics in sorted(condensed.statistics.items()):
            digest.update(name.encode() + _digest(statistics))
        return digest.hexdigest()[:32]

    def _unfitted(self) -> Fit:
        if isinstance(self.data, Fit):
            condensed, terms = self.data.condensed, self.data.terms
            return Fit(model=self.model, condensed=condensed, seed=self.seed, terms=terms)
        with executor.one_thread():
            condensed = self.model.condense(self.data)
        tables = account_of(self.data)
        return Fit(model=self.model, condensed=condensed, seed=self.seed, tables=tables)


def finished(tasks: Sequence[Task], step: str) -> Iterator[tuple[int, Fit | Exception]]:
    """Each task's number with its fit, or with what it raised, in no fixed order."""
    progress.tell(step, 0)
    paths, waiting = [_path(task) for task in tasks], []
    for number, path in enumerate(paths):
        if (fit := _kept(path)) is None:
            waiting.append(number)
        else:
            yield number, fit
    done = len(tasks) - len(waiting)
    if done:
        step = f"{step}, of which {done} were kept from an earlier run"
        progress.tell(step, done / len(tasks))
    long = sum(not isinstance(tasks[number].model, ClosedFormModel) for number in waiting)
    for place, result in executor.as_finished([tasks[number] for number in waiting], long):
        if isinstance(result, Fit) and (path := paths[waiting[place]]):
            result.save(path)
        done += 1
        progress.tell(step, done / len(tasks))
        yield waiting[place], result


def fit_all(tasks: Sequence[Task], names: Sequence[str], step: str) -> list[Fit]:
    """For a study that needs every fit. A refusal starts with its task's name."""
    fits = {}
    for number, result in finished(tasks, step):
        if isinstance(result, InputError):
            raise InputError(f"{names[number]}: {result}") from None
        if isinstance(result, Exception):
            raise result
        fits[number] = result
    return [fits[number] for number in range(len(tasks))]


def _path(task: Task) -> Path | None:
    """None for a fit that is quicker to make than to read, or that has the user's own code."""
    folder = executor.keep_folder()
    if folder is None or isinstance(task.model, ClosedFormModel) or _has_own_code(task.model):
        return None
    try:
        key = task.key()
    except Exception:  # the task will meet it again, and report it
        return None
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot keep finished fits in {folder}: {error.strerror}.") from None
    return folder / f"fit-{key}.nc"


def _has_own_code(model: Model) -> bool:
    """It may have been edited since a fit was kept."""
    return names_users_class(model) or not loads_as(model, settings_of(model))


def _kept(path: Path | None) -> Fit | None:
    try:
        return None if path is None else load(path)
    except InputError:  # not there, or damaged
        return None


def _digest(statistics: xr.Dataset) -> bytes:
    digest = hashlib.sha256(repr(sorted(statistics.attrs.items())).encode())
    for name, variable in sorted(statistics.variables.items()):
        digest.update(f"{name}{variable.shape}".encode())
        values = np.ravel(variable.to_numpy())
        digest.update(
            pd.util.hash_array(values.astype(object) if values.dtype.kind in "US" else values)
        )
    return digest.digest()


@cache
def _code() -> str:
    """The source as well as the versions, since a checkout changes between releases."""
    digest = hashlib.sha256(json.dumps(package_versions()).encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
