"""What a locked artefact holds, and every condition a valid one meets."""

import hashlib
import math
import os
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import rfc8785
from numpy.typing import NDArray
from pydantic import Field, model_validator

from . import fixed
from .errors import InputError
from .fields import Count, Frozen, Nats
from .notebook import html_table
from .parameters import (
    ALPHA,
    BURST_INTERVALS,
    CODEWORDS,
    FEATURE_BINS,
    FEATURE_MAX,
    FEATURES,
    UNIFORM_MASS,
    WINDOW,
)
from .provenance import Provenance
from .tile import TileFigures

Edge = Annotated[int, Field(ge=0, lt=FEATURE_MAX)]
Score = Annotated[int, Field(ge=-(2**15), lt=2**15)]
Offset = Annotated[int, Field(ge=-(2**15), lt=2**15)]
Limit = Annotated[int, Field(ge=1, le=fixed.CUSUM_MAX)]
Form = Literal["ladder", "rung", "first-release"]
"""A template: every rung up to a ceiling, one rung, or one with a design block in every shot."""
Unit = Literal["W", "A", "V", ""]
PER_CODEWORD = Field(min_length=CODEWORDS, max_length=CODEWORDS)
PER_FEATURE = Field(min_length=len(FEATURES), max_length=len(FEATURES))


class Workload(Frozen):
    """The design-only traffic of one public class on one kind of tile."""

    qubits: int = Field(ge=1)
    depth_class: int = Field(ge=1)
    rounds: int = Field(ge=0)
    pulses: tuple[
        Annotated[tuple[Edge, ...], Field(min_length=1, max_length=BURST_INTERVALS)], ...
    ] = Field(min_length=1)
    """`pulses[level][segment]`: a shot's batches at each level that leakage feedback may choose."""
    form: Form = "first-release"

    def __str__(self) -> str:
        rounds = f" with {self.rounds} mid-circuit rounds" if self.rounds else ""
        depth = "depth ceiling" if self.form == "ladder" else "depth class"
        return f"{self.qubits} qubits at {depth} {self.depth_class}{rounds}"


class Policy(Frozen):
    """The thresholds on Δ̂, in nats and including the crosstalk term."""

    budget: Nats
    kill: Nats
    strike_limit: int = Field(ge=1, le=0xFFFF)
    cooldown: int = Field(ge=1, le=0xFFFF)


class SequenceTest(Frozen):
    """One feature's two-sided CUSUM over the score of each bin given the bin before.

    high ← max(0, high + score − high_slack) and low ← max(0, low + low_slack − score). Either
    sum reaching its limit is an alarm.
    """

    scores: tuple[tuple[Score, ...], ...]
    """`scores[previous bin][bin]`."""
    high_slack: Score
    high_limit: Limit
    low_slack: Score
    low_limit: Limit

    @classmethod
    def off(cls, bins: int) -> Self:
        """A test that never sounds."""
        scores = ((0,) * bins,) * bins
        return cls(scores=scores, high_slack=0, high_limit=1, low_slack=0, low_limit=1)


class LatencyWindow(Frozen):
    """When a segment may start. Its latency runs from the dispatch strobe to the controller's.

    The monitor trips unless earliest_ns <= latency − per_queued_ns · min(queue, 255) <= latest_ns.
    """

    earliest_ns: Offset
    latest_ns: Offset
    per_queued_ns: int = Field(ge=0, le=4095)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.earliest_ns > self.latest_ns:
            raise ValueError("the latency window needs earliest_ns <= latest_ns")
        return self


class Scale(Frozen):
    """What a telemetry code means: offset + step · code."""

    unit: Unit
    """Empty for a trace that gave physical values without naming their unit."""
    offset: float
    step: float = Field(gt=0)
    metered: bool = False
    """Whether the codes are a controller's own. If not, they were made from a trace's values."""


class Artefact(Frozen):
    """What nominal traffic looks like, and the thresholds at which the monitor acts.

    `nadgo.calibrate` makes an artefact, and `Artefact.load` reads one from a file. It cannot be
    changed. The attributes below are public, as are `save`, `load`, `differences` and `as_json`.
    Every other member is internal, and may change in any release.

    Attributes:
        checksum: The SHA-256, in hex, by which audit logs name the artefact. It covers everything
            but the time of the calibration.
        intervals: How many intervals it was calibrated on.
        budget: The leakage estimate, in nats, above which an interval gets a warning.
        kill: The leakage estimate, in nats, at which the kill switch trips.
        false_trip_days: The estimated days of nominal play between false trips, or None where the
            calibration made no estimate.
        reference: The probability of each codeword in nominal traffic, as an array.

    Example:
        >>> import nadgo
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> trace = rng.normal([6300, 200, 2, 1400], [150, 12, 0.5, 20], (20_000, 4)).round()
        >>> artefact = nadgo.calibrate(trace=trace)
        >>> artefact.save("kept.json")
        >>> nadgo.Artefact.load("kept.json").differences(artefact)
        {}
    """

    workload: Workload | None
    """None where the traffic came from a trace of unknown class."""
    edges: Annotated[tuple[tuple[Edge, ...], ...], PER_FEATURE]
    telemetry_scale: Scale | None = None
    design_counts: Annotated[tuple[Count, ...], PER_CODEWORD]
    initial_ema: Annotated[tuple[Count, ...], PER_CODEWORD]
    """E at the first interval, in Q8.24."""
    initial_window: tuple[Annotated[int, Field(ge=0, lt=CODEWORDS)], ...] = Field(
        min_length=WINDOW, max_length=WINDOW
    )
    """Oldest first. The newest also gives the sequence test its previous bins."""
    beta: float = Field(ge=0, le=100)
    crosstalk_norm: float = Field(ge=0, le=100)
    policy: Policy
    sequence: Annotated[tuple[SequenceTest, ...], PER_FEATURE]
    latency: LatencyWindow | None = None
    """None where the capture held no latencies, as a trace does not."""
    tiles: tuple[TileFigures, ...] = ()
    provenance: Provenance

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, bins, edges, test in zip(
            FEATURES, FEATURE_BINS, self.edges, self.sequence, strict=True
        ):
            if len(edges) != bins - 1 or any(low > high for low, high in pairwise(edges)):
                raise ValueError(f"{name} needs {bins - 1} edges in rising order")
            if [len(row) for row in test.scores] != [bins] * bins:
                raise ValueError(f"{name} needs a {bins} by {bins} table of scores")
        if sum(self.initial_ema) > WINDOW << fixed.COUNT_FRACTION:
            raise ValueError(f"initial_ema holds more than {WINDOW} samples")
        if not self.crosstalk_term <= self.policy.budget < self.policy.kill:
            raise ValueError("the policy needs crosstalk term <= budget < kill")
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Artefact":
        """Read an artefact from a file of any release so far.

        Args:
            path: A file of at most 4 MiB that `save` or `nadgo calibrate` wrote.

        Returns:
            The artefact.

        Raises:
            InputError: The file is unreadable, is no artefact, is too new or was altered.
        """
        from . import storage

        return storage.load(_as_path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the artefact to a new JSON file, making its folder if need be.

        Args:
            path: Where to write it. A file that exists is never replaced.

        Raises:
            InputError: The file exists or cannot be written.
        """
        from . import storage

        if os.path.lexists(new := _as_path(path)):
            raise InputError(f"{new} exists, and is never overwritten. Choose a new name.")
        storage.save(self, new)

    def differences(self, other: "Artefact | str | os.PathLike[str]") -> dict[str, tuple[str, str]]:
        """Compare this artefact with another, as `nadgo artefact diff` does.

        Args:
            other: An artefact, or the path of one.

        Returns:
            For each thing that differs, its value here and its value in `other`, in words. A
            large table is shown by a digest.

        Raises:
            InputError: `other` cannot be loaded.
        """
        from .summary import differences

        return differences(self, other if isinstance(other, Artefact) else self.load(other))

    def as_json(self) -> dict[str, object]:
        """Return what `nadgo artefact show --json` prints."""
        from .summary import contents

        return contents(self)

    def __repr__(self) -> str:
        return (
            f"<Artefact {self.checksum[:12]} for {self.workload or 'any class'}: "
            f"budget {self.budget:.5f} nats, kill {self.kill:.5f} nats>"
        )

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        from .summary import summary

        return html_table("Artefact", summary(self))

    @property
    def intervals(self) -> int:
        """How many intervals it was calibrated on."""
        return self.provenance.intervals

    @property
    def budget(self) -> float:
        """The leakage estimate, in nats, above which an interval gets a warning."""
        return self.policy.budget

    @property
    def kill(self) -> float:
        """The leakage estimate, in nats, at which the kill switch trips."""
        return self.policy.kill

    @property
    def false_trip_days(self) -> float | None:
        """The estimated days of nominal play between false trips, if there is an estimate."""
        validation = self.provenance.validation
        return validation.false_trip_days if validation else None

    def replace(self, **changes: object) -> "Artefact":
        """A validated copy with some fields changed."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return Artefact.model_validate(kept | changes)

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the canonical JSON (RFC 8785) of the fields that are set, but for the time."""
        fields = self.model_dump(
            mode="json", exclude_defaults=True, exclude={"provenance": {"time"}}
        )
        return hashlib.sha256(rfc8785.dumps(fields)).hexdigest()

    def noting(self, **provenance: object) -> "Artefact":
        """A validated copy with more in its provenance."""
        return self.replace(provenance=dict(self.provenance) | provenance)

    @property
    def reference(self) -> NDArray[np.float64]:
        """q, the smoothed distribution of design-only codewords."""
        counts = np.array(self.design_counts) + ALPHA
        return (1 - UNIFORM_MASS) * counts / counts.sum() + UNIFORM_MASS / CODEWORDS

    @property
    def has_sequence_test(self) -> bool:
        return any(score for test in self.sequence for row in test.scores for score in row)

    @property
    def crosstalk_term(self) -> float:
        """β · ‖Λ‖_F, in nats."""
        return self.beta * self.crosstalk_norm

    @property
    def budget_sum(self) -> int:
        """The greatest `kl_sum` that is within budget."""
        return min(math.floor(self._as_sum(self.policy.budget)), fixed.SUM_MAX)

    @property
    def kill_sum(self) -> int:
        """The least `kl_sum` that aborts."""
        return min(math.ceil(self._as_sum(self.policy.kill)), fixed.SUM_MAX)

    def _as_sum(self, delta: float) -> float:
        return (delta - self.crosstalk_term) / fixed.NATS_PER_SUM


def _as_path(path: object) -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"an artefact's file must be given as a path, not {path!r:.80}")
    return Path(text)
