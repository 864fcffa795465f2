"""A Qiskit backend as a QPU."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError

from .backend import BackendError, whole_block
from .providers import Job, provider_of
from .unguarded import Collect

if TYPE_CHECKING:
    from nadgo_host.padding.instance import Instance


class Qpu:
    """Submits each instance exactly as it was compiled: a transpiler would remove the cover."""

    kind = "qpu"
    ideal = False

    def __init__(self, device: BackendV2, name: str | None = None) -> None:
        if not isinstance(device, BackendV2):
            raise InputError(
                f"{type(device).__name__} is not a Qiskit BackendV2 or a nadgo.Controller"
            )
        self.name: str = name or device.name
        self.target: Target = device.target
        self.device = device
        self._provider = provider_of(device, self.name)
        self._uncollected: list[Job] = []
        self._queue = 0.0

    def queue(self) -> float:
        """The device's pending jobs, as they were before any of ours joined them."""
        if not self._uncollected:
            try:
                self._queue = float(self.device.status().pending_jobs)
            except Exception:  # Providers need not report a queue, and a dead one fails later.
                self._queue = 0.0
        return self._queue

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """What the device reports, or 0 for one that has not been characterised."""
        norm = getattr(self.device, "crosstalk_norm", None)
        return float(norm(path)) if norm else 0.0

    def execute(
        self, instance: "Instance", shots: int, seed: int, level: int = 0
    ) -> Mapping[int, int]:
        """Submit one block and wait for it."""
        with closing(self):
            return self.submit(instance, shots, seed, level)()

    def submit(self, instance: "Instance", shots: int, seed: int, level: int = 0) -> Collect:
        """Queue a block as two jobs: the shots that follow a design block, and the others."""
        designed, jobs = instance.schedules[level].preludes(shots), list[Job]()
        parts = [(True, designed), (False, shots - designed)]
        built = [(instance.isa_circuits(level, design=each), n) for each, n in parts if n]
        with self._failing():
            for index, (circuits, count) in enumerate(built):
                jobs.append(self._provider.submit(circuits, count, (seed + index) % 2**31))
                self._uncollected.append(jobs[-1])
        return partial(self._collect, instance, jobs, shots)

    def close(self) -> None:
        """Cancel the jobs that were not collected, and end the batch."""
        while self._uncollected:
            with suppress(Exception):  # It has ended already, or its provider cannot cancel.
                self._uncollected.pop().cancel()
        try:
            self._provider.close()
        except Exception as error:  # The counts are in hand, and an idle batch expires by itself.
            logging.getLogger(__name__).warning(
                "The batch on backend %s could not be closed: %s", self.name, error
            )

    def _collect(self, instance: "Instance", jobs: Sequence[Job], shots: int) -> Mapping[int, int]:
        counts = Counter[int]()
        with self._failing():
            for job in jobs:
                found = job.counts()
                self._uncollected.remove(job)
                # Were only the circuit's own rung checked, a failure would show which that is.
                if len({sum(each.values()) for each in found}) != 1:
                    raise ValueError("the circuits of one job returned different numbers of shots")
                counts.update(instance.raw_counts(found))
        return whole_block(self.name, counts, shots)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each provider has its own errors.
            raise BackendError(f"backend {self.name} failed: {error}") from error
