"""The handle that a primitive's `run` returns."""

import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus


@PrimitiveJob.register
class BackgroundJob(BasePrimitiveJob[PrimitiveResult, JobStatus]):
    """Starts `work` at once, on a thread of its own.

    As with Qiskit's own job, work that has begun cannot be cancelled, and pickling waits for the
    result. It has all of `PrimitiveJob`'s public methods and counts as one for `isinstance`. It
    does not inherit from it, because only a private method starts a `PrimitiveJob`.
    """

    def __init__(self, work: Callable[[], PrimitiveResult]) -> None:
        super().__init__(str(uuid.uuid4()))
        executor = ThreadPoolExecutor(max_workers=1)
        self._future = executor.submit(work)
        executor.shutdown(wait=False)

    def result(self) -> PrimitiveResult:
        """Wait for the work to end, and raise whatever it raised."""
        return self._future.result()

    def status(self) -> JobStatus:
        if not self._future.done():
            return JobStatus.RUNNING
        if self._future.cancelled():
            return JobStatus.CANCELLED
        return JobStatus.DONE if self._future.exception() is None else JobStatus.ERROR

    def done(self) -> bool:
        return self.status() is JobStatus.DONE

    def running(self) -> bool:
        return self.status() is JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self.status() is JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        return self._future.done()

    def cancel(self) -> bool:
        """Whether the work was stopped before it began."""
        return self._future.cancel()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_future": self.result()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._future = Future()
        self._future.set_result(state["_future"])
