"""Runs a sweep's tasks on a Dask cluster, which gives a lost worker's tasks to the others."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager

from distributed import Client, KilledWorker

from nadgo_artefacts.errors import HardwareError, InputError

from ..sources import source_digest
from .sweep import Task, Workers, packed

CONNECT_S = 10
WORKERLESS_S = 60
_POLL_S = 0.25


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address: {error}") from error
    except OSError as error:
        raise HardwareError(f"no Dask scheduler answers at {address}") from error
    with client:
        yield lambda tasks: _results(client, tasks)


def _results(client: Client, tasks: Mapping[str, Task]) -> Iterator[tuple[str, bytes]]:
    try:
        futures = client.map(_checked, list(tasks.values()), sources=source_digest(), pure=False)
        keys = dict(zip(futures, tasks, strict=True))
        del futures
        while keys:
            time.sleep(_POLL_S)
            client.wait_for_workers(1, WORKERLESS_S)
            done = [future for future in keys if future.done()]
            yield from zip(map(keys.pop, done), client.gather(done), strict=True)
    except (OSError, CancelledError, KilledWorker) as error:
        raise HardwareError(
            f"the cluster failed: {str(error) or 'its scheduler is gone'}. Run again to resume."
        ) from error


def _checked(task: Task, sources: str) -> bytes:
    if sources != source_digest():
        raise InputError("a worker has another version of nadgo. Install the same on all of them.")
    return packed(task)
