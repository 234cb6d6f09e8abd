"""Running slabs on local threads, or on a dask cluster."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask

from .._model import checks
from .._model.data import Projections
from .._model.errors import Cancelled, InputError
from .._model.grid import slab_of
from .._model.messages import collecting
from .._model.progress import Progress, ProgressArg
from .methods import METHODS
from .store import Store

#: One slab can read or write while the other computes on all the cores.
LOCAL_SLABS = 2
_CONNECTING_SECONDS = 10


@dataclass(frozen=True)
class Task:
    """All that a worker needs. A lazy scan travels as the names of its files."""

    method: str
    p: Projections
    options: dict[str, Any]
    store: Store

    def run(self, slab: range, progress: ProgressArg = False) -> None:
        grid = slab_of(self.store.grid, slab.start, slab.stop)
        with collecting() as messages:
            volume = METHODS[self.method](self.p, grid, **self.options, progress=progress)
        self.store.write(slab.start, volume, messages)


def run_locally(task: Task, slabs: list[range], progress: Progress) -> None:
    shares, lock, failures = dict.fromkeys(slabs, 0.0), threading.Lock(), list[BaseException]()

    def run(index: int) -> None:
        def advance(done: float) -> bool:
            with lock:
                shares[slabs[index]] = done
                progress(sum(shares.values()) / len(slabs))
            return not failures

        try:
            if not failures:
                task.run(slabs[index], advance)
                advance(1.0)
        except Exception as error:
            failures.append(error)

    # Leaving the block waits for every slab, so that none still writes after an error.
    with ThreadPoolExecutor(LOCAL_SLABS, "tomolab-slab") as pool:
        try:
            list(pool.map(run, range(len(slabs))))
        except BaseException:
            failures.append(Cancelled())
            raise
    if failures:
        raise failures[0]


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A dask.distributed client as it is, or one for a scheduler's address."""
    distributed = checks.import_extra("distributed", "large", "A dask cluster")
    if not isinstance(client, str):
        yield checks.instance(
            "client", client, distributed.Client, "Or give a scheduler's address."
        )
        return
    try:
        own = distributed.Client(client, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {client!r}. Start one with 'dask scheduler', and give "
            "the address that it prints."
        ) from error
    with own:
        yield own


def run_on_cluster(client: Any, task: Task, slabs: list[range], progress: Progress) -> None:
    # As part of the graph the task stays with the scheduler, and outlives any worker.
    shared = dask.delayed(task, traverse=False, pure=False)
    steps = [dask.delayed(Task.run, pure=False)(shared, slab) for slab in slabs]
    futures = client.compute(steps)
    try:
        while True:
            ended = [future for future in futures if future.done()]
            for future in ended:
                if future.status != "finished":
                    future.result()
            progress(len(ended) / len(futures))
            if len(ended) == len(futures):
                return
            time.sleep(0.05)
    finally:
        client.cancel(futures)
