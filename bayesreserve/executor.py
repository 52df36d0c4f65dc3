"""Where long work runs: this process, local processes, or a Dask cluster."""

import ctypes
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bayesreserve import progress
from bayesreserve.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
CONNECT_SECONDS = 20
CLUSTER_WINDOW = 32  # chunks in hand at once


class Place(NamedTuple):
    cluster: Executor | None = None
    processes: int | None = None
    keep: Path | None = None


_place: ContextVar[Place] = ContextVar("place", default=Place())  # noqa: B039  # it is immutable
_one_at_a_time = threading.Lock()  # PyTensor's settings are global, and a Dask worker has threads


@contextmanager
def workers(on: Any = None, *, keep: str | os.PathLike[str] | None = None) -> Iterator[None]:
    """Choose where the fits of a study, and the batches of a simulation, run inside this block.

    Parameters
    ----------
    on
        A number of local processes, where 1 is this one; a Dask scheduler's address or
        `Client`; or any `concurrent.futures.Executor`. By default there is a process for each
        core.
    keep
        A folder in which each finished fit of a study is saved, so that it is not made again.

    Examples
    --------
    >>> with br.workers(1):
    ...     result = br.backtest(["mack"], portfolio, valuations=["2022-12-31"], draws=200)
    """
    place = _place.get()
    with ExitStack() as stack:
        if isinstance(on, str):
            on = stack.enter_context(_connect(on))
        if hasattr(on, "get_executor"):
            place = place._replace(cluster=on.get_executor(pure=False))
        elif isinstance(on, Executor):
            place = place._replace(cluster=on)
        elif isinstance(on, int) and on >= 1:
            place = place._replace(cluster=None, processes=on)
        elif on is not None:
            raise InputError(
                "Workers are a number of processes from 1, a Dask scheduler's address or Client, "
                f"or an Executor, not {on!r}."
            )
        token = _place.set(place if keep is None else place._replace(keep=Path(keep)))
        stack.callback(_place.reset, token)
        yield


def keep_folder() -> Path | None:
    return _place.get().keep


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded linear algebra rounds differently with each number of cores, and gains little."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


def release_memory() -> None:
    """Hand back what was freed. After a large book is read, that is half of all that is held."""
    if pyarrow := sys.modules.get("pyarrow"):
        pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def as_finished(
    jobs: Sequence[Callable[[], Result]], long: int
) -> Iterator[tuple[int, Result | Exception]]:
    """Each job's number, with its result or what it raised. `long` of them are worth a process."""
    place = _place.get()
    processes = min(place.processes or cores(), long)
    if place.cluster is None and processes < 2:
        yield from enumerate(map(_attempt, jobs))
        return
    with ExitStack() as stack:
        pool = place.cluster or stack.enter_context(_local(processes))
        numbers = {_submit(pool, job): number for number, job in enumerate(jobs)}
        stack.callback(_cancel, numbers)
        for future in as_completed(numbers):
            yield numbers.pop(future), _collect(future)


def in_order(task: Callable[[int], Result], count: int, *, local: bool = False) -> Iterator[Result]:
    """`task` of each number up to `count`, on the cluster if there is one, and else on threads.

    Threads suit work that is compiled: it frees the GIL, and they share its data.
    """
    cluster = None if local else _place.get().cluster
    if cluster is None:
        with ThreadPoolExecutor(cores()) as pool:
            started = (pool.submit(task, number) for number in range(count))
            yield from (future.result() for future in _few_at_a_time(started, 2 * cores()))
        return
    size = min(-(-count // CLUSTER_WINDOW), 100)
    chunks = (_Chunk(task, range(count)[start : start + size]) for start in range(0, count, size))
    for future in _few_at_a_time((_submit(cluster, chunk) for chunk in chunks), CLUSTER_WINDOW):
        if isinstance(results := _collect(future), Exception):
            raise results
        yield from results


def on_threads(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`task` of each item, on this machine's cores."""
    if len(items) < 2:
        return list(map(task, items))
    return list(in_order(lambda number: task(items[number]), len(items), local=True))


@dataclass(frozen=True)
class _Chunk:
    task: Callable[[int], Any]
    numbers: range

    def __call__(self) -> list[Any]:
        with one_thread():
            return list(map(self.task, self.numbers))


def _few_at_a_time(started: Iterable[Future[Any]], most: int) -> Iterator[Future[Any]]:
    """Keep few jobs running at once, which bounds the memory and lets Ctrl-C through."""
    running: deque[Future[Any]] = deque()
    try:
        for future in started:
            running.append(future)
            if len(running) > most:
                yield running.popleft()
        while running:
            yield running.popleft()
    finally:
        _cancel(running)


def _cancel(futures: Iterable[Future[Any]]) -> None:
    for future in futures:
        future.cancel()


def _attempt(job: Callable[[], Result]) -> Result | Exception:
    """Run a job in one process and without progress messages. Return its error, if any."""
    token = _place.set(Place(processes=1))
    try:
        with progress.listening(lambda *_: None):
            return job()
    except Exception as error:
        return error
    finally:
        _place.reset(token)


def _on_worker(job: Callable[[], Any], release: str) -> Any:
    if (own := metadata.version("bayesreserve")) != release:
        raise RuntimeError(f"a worker has bayesreserve {own}, and this machine has {release}")
    with _one_at_a_time:
        return _attempt(job)


def _submit(pool: Executor, job: Callable[[], Any]) -> Future[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # an Executor cannot scatter
        return pool.submit(_on_worker, job, metadata.version("bayesreserve"))


def _collect(future: Future[Any]) -> Any:
    """A job's own error is its result, so whatever is raised here is the workers' fault."""
    try:
        return future.result()
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f"The workers failed: {cause} If memory ran out, use fewer processes. On a cluster, "
            "every worker needs this release of bayesreserve."
        ) from error


@contextmanager
def _local(processes: int) -> Iterator[Executor]:
    """loky, unlike multiprocessing, works from a notebook and from a script with no main guard."""
    from loky import ProcessPoolExecutor

    # It says this when it replaces a worker whose memory has grown, which loses no work.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    pool = ProcessPoolExecutor(
        processes, timeout=60, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install ".[cluster]"') from None
    progress.tell("Connecting to the scheduler")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints."
        ) from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler has no worker. Start one with: dask worker {address} --nthreads 1"
        ) from None
    return client
