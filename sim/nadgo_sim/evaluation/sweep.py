"""Running many independent tasks, on this machine's cores or on a Dask cluster."""

import io
import multiprocessing
import os
import signal
import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.files import digest_of
from nadgo_artefacts.progress import Progress, silently

from ..sources import source_digest

RESTARTS = 3

Arrays = dict[str, NDArray]


class Task(Protocol):
    """One unit of work. It must be a frozen dataclass whose result depends only on its fields."""

    def __call__(self) -> Mapping[str, ArrayLike]: ...


Workers = Callable[[Mapping[str, Task]], Iterator[tuple[str, bytes]]]
"""A function that runs tasks, and yields each one's key and `packed` result in any order."""


def packed(task: Task) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **task())
    return buffer.getvalue()


def local_cores(tasks: Mapping[str, Task]) -> Iterator[tuple[str, bytes]]:
    left = dict(tasks)
    for _ in range(RESTARTS + 1):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            keys = {pool.submit(packed, task): key for key, task in left.items()}
            for future in as_completed(keys):
                yield keys[future], future.result()
                del left[keys.pop(future)]
            return
        except BrokenProcessPool:
            continue
        finally:
            pool.shutdown(cancel_futures=True)
    raise HardwareError("the workers keep dying. Check the memory, then run again to resume.")


def _follow_parent() -> None:
    """Set up a worker process to use one thread, ignore Ctrl-C and exit when its parent does."""

    def leave_with(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(
        target=leave_with, args=[multiprocessing.parent_process()], daemon=True
    ).start()


@dataclass(frozen=True)
class Sweep:
    """Runs tasks and stores each result as it arrives, so that an interrupted sweep resumes."""

    store: Path
    workers: Workers = local_cores
    progress: Progress = silently

    def __call__(self, stage: str, tasks: Sequence[Task]) -> list[Arrays]:
        keys = [digest_of(source_digest(), task) for task in tasks]
        try:
            with closing(sqlite3.connect(self.store, isolation_level=None)) as store:
                store.execute("pragma synchronous = off")
                store.execute("create table if not exists result (key text primary key, data blob)")
                done = dict(store.execute("select key, data from result"))
                left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in done}
                self.progress(stage, len(tasks) - len(left), len(tasks))
                for count, (key, data) in enumerate(self.workers(left) if left else (), 1):
                    store.execute("insert or replace into result values (?, ?)", (key, data))
                    done[key] = data
                    self.progress(stage, len(tasks) - len(left) + count, len(tasks))
        except sqlite3.Error as error:
            raise InputError(f"{self.store}: {error}. Delete it to start afresh.") from error
        return [dict(np.load(io.BytesIO(done[key]))) for key in keys]
