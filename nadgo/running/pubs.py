"""What the sampler and the estimator share: each of Qiskit's pubs runs as one job."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from qiskit.primitives import PrimitiveResult, PubResult

from nadgo_host.padding.brickwork import Brickwork
from nadgo_host.randomness import Streams

from ..result import AbortError, Result
from .folder import new_folder
from .options import Options
from .primitive_job import BackgroundJob
from .session import play

Pub = TypeVar("Pub")


class PubRunner:
    """Runs a primitive's jobs in the background, one at a time since they share a monitor."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._seeds = Streams(options.seed).secret("jobs")
        self._monitor_lock = threading.Lock()

    def start(
        self, run: Callable[[Pub, Options], PubResult], pubs: Sequence[tuple[Pub, int]]
    ) -> BackgroundJob:
        """Have `run` play each pub, which is given with its number of shots."""
        jobs = [(pub, self._options_for(shots)) for pub, shots in pubs]

        def work() -> PrimitiveResult:
            with self._monitor_lock:
                return PrimitiveResult([run(*job) for job in jobs], metadata={"version": 2})

        return BackgroundJob(work)

    def _options_for(self, shots: int) -> Options:
        """Every job has a seed of its own, so that no cover is ever played twice."""
        seed = None if self.options.seed is None else int.from_bytes(self._seeds.bytes(32))
        return self.options.but(shots=shots, seed=seed, out=new_folder(self.options.out))


def play_pub(
    brickworks: Sequence[Brickwork], options: Options
) -> tuple[list[Mapping[int, int]], Result]:
    """Play one job, and give each circuit's counts by the value of its clbits.

    Raises `AbortError` if the kill switch ended the job.
    """
    finished = play(brickworks, options)
    result = finished.release(finished.result, plots=False)
    if (raw := finished.outcome.counts) is None:
        raise AbortError(result)
    return [b.decode_integers(each) for b, each in zip(brickworks, raw, strict=True)], result
