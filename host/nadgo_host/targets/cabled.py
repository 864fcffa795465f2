"""A lab's `Controller`, cabled to a board, as a backend of a job."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError, NadgoError

from ..controller import Controller, Enforcement
from ..jitter import JitterSettings
from ..padding.instance import Instance
from ..routing.backend import BackendError, whole_block
from .job import Job
from .limits import require_fixed_phases
from .pulse_program import PulseProgram


@dataclass(frozen=True, eq=False, repr=False)
class Upload:
    """What a controller compiled, and the number of bits in each of its outcomes."""

    compiled: Any
    bits: int


class CabledBackend:
    """The `Backend` and the `Player` for a controller. It checks all that the controller does."""

    kind = "controller"
    ideal = False
    device = None
    enforcement: Enforcement = "hardware"
    """True because `connected` is entered only once the monitor is known to be a board."""
    jitter = JitterSettings(bound_ns=320)
    """A controller misses a trigger that comes while it plays, which is for up to 5568 ns. This
    keeps dispatches 5660 ns apart or more, which leaves room for a trigger network's own grid."""

    def __init__(self, controller: Controller, name: str | None = None) -> None:
        self._controller = controller
        self.model = type(controller).__name__[:64]
        """What the log and the result call the controller."""
        self.name = name or self.model
        target = getattr(controller, "target", None)
        if not isinstance(target, Target):
            raise InputError(
                f"backend {self.name}: its target is {type(target).__name__}, not a Qiskit Target. "
                f"Set self.target in {self.model}."
            )
        self.target = target

    def queue(self) -> float:
        return 0.0

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """0, as for any device that has not been characterised."""
        return 0.0

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Keep the controller connected, for as long as a board triggers it."""
        try:
            with self._calling("connect"):
                self._controller.connect()
            yield
        finally:
            try:
                self._controller.close()
            except Exception as error:  # The permit is off, and the job's own outcome matters more.
                logging.getLogger(__name__).warning("%s", self._failed("close", error))

    def compile(self, instance: Instance, level: int) -> Upload:
        job = Job(instance, 1, level)
        require_fixed_phases(job, f"backend {self.name}")
        return self.compile_pulses(job.program)

    def compile_pulses(self, program: PulseProgram) -> Upload:
        read = (pulse.bit for segment in program.shot for pulse in segment.pulses)
        bits = max((bit + 1 for bit in read if bit is not None), default=0)
        try:
            return Upload(self._controller.compile(program), bits)
        except NadgoError:
            raise
        except Exception as error:
            raise InputError(self._failed("compile", error)) from error

    def player(self, program: Upload) -> str:
        return self.model

    def load(self, program: Upload, shots: int, seed: int = 0) -> None:
        self._bits, self._shots = program.bits, shots
        with self._calling("load"):
            self._controller.load(program.compiled, shots)

    def collect(self) -> Mapping[int, int]:
        with self._calling("collect"):
            counts = self._controller.collect()
        if not isinstance(counts, Mapping):
            raise self._wrong(f"{type(counts).__name__}, not a mapping from outcomes to counts")
        # No message repeats an outcome, since a failed job releases none.
        for outcome, count in counts.items():
            if not _whole(outcome) or not 0 <= int(outcome) < 1 << self._bits:
                raise self._wrong(f"an outcome that is not an int from 0 to 2**{self._bits} - 1")
            if not _whole(count) or count < 0:
                raise self._wrong("a count that is not an int of 0 or more")
        return whole_block(self.name, {int(k): int(n) for k, n in counts.items()}, self._shots)

    @contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        try:
            yield
        except (InputError, BackendError):
            raise
        except Exception as error:  # Drivers raise errors of every kind.
            raise BackendError(self._failed(method, error)) from error

    def _failed(self, method: str, error: Exception) -> str:
        return f"backend {self.name} failed in {method}: {type(error).__name__}: {error!s:.200}"

    def _wrong(self, what: str) -> BackendError:
        return BackendError(f"backend {self.name} failed: collect returned {what}")


def _whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
