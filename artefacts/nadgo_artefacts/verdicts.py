"""What a monitor says about a run of intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .artefact import Artefact
from .fixed import NATS_PER_SUM
from .parameters import Codewords


class Decision(IntEnum):
    OK = 0
    WARN = 1
    ABORT = 2

    @property
    def label(self) -> str:
        return self.name.lower()


class Cause(IntEnum):
    """Why the permit fell. Of several causes in one interval, the lowest is kept."""

    NONE = 0
    KILL_THRESHOLD = 1
    SEQUENCE_GAP = 2
    SEQUENCE_BATCH = 3
    SEQUENCE_QUEUE = 4
    SEQUENCE_TELEMETRY = 5
    STRIKES = 6
    LOST_DISPATCH = 7
    OVERFLOW = 8
    ILLEGAL_STATE = 9
    SELF_CHECK = 10
    UPSET = 11
    HOST_SILENT = 12
    PULSE_COUNT = 13
    STRAY_PULSE = 14
    EXTENDED = 15
    """No cause itself. In a field of four bits it stands for any higher one."""
    START_TIME = 16
    LEASE_LAPSED = 17

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def is_fault(self) -> bool:
        """Whether the equipment failed, as opposed to the traffic breaking the policy."""
        exact = Cause.PULSE_COUNT, Cause.STRAY_PULSE, Cause.START_TIME
        return self.is_external and self not in exact

    @property
    def is_external(self) -> bool:
        """Whether it comes from outside the estimator, so that no replay of codewords finds it."""
        return self >= Cause.LOST_DISPATCH


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry an interval. After a trip the estimate goes on and every decision is ABORT."""

    codeword: Codewords
    kl: NDArray[np.float64]
    """In nats, uncapped and without the crosstalk term."""
    decision: NDArray[np.uint8]
    cause: Cause
    """The latched cause after the last of these intervals."""

    def __len__(self) -> int:
        return len(self.codeword)

    @property
    def kl_sum(self) -> NDArray[np.int64]:
        """`kl` as the gateware holds it. Exact wherever `kl` came from integers."""
        return np.rint(self.kl / NATS_PER_SUM).astype(np.int64)

    @property
    def abort_at(self) -> int | None:
        aborted = np.flatnonzero(self.decision == Decision.ABORT)
        return int(aborted[0]) if len(aborted) else None

    def delta(self, artefact: Artefact) -> NDArray[np.float64]:
        """Δ̂, in nats."""
        return np.minimum(self.kl + artefact.crosstalk_term, artefact.policy.kill)

    @staticmethod
    def join(parts: Sequence["Verdicts"]) -> "Verdicts":
        return Verdicts(
            np.concatenate([part.codeword for part in parts]),
            np.concatenate([part.kl for part in parts]),
            np.concatenate([part.decision for part in parts]),
            parts[-1].cause,
        )
