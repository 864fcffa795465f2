"""Adversaries inside the controller. A monitor learns of them only through its taps.

An adversary decides what it wants each segment to look like, and the rack does that to the
sequencer: it holds the trigger back, mutes pulses or adds them on spare lines, pads the queue, and
moves a dummy load on the supply.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import BINS_OF
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import (
    BATCH,
    FEATURE_BINS,
    FEATURE_MAX,
    GAP,
    INTERVAL_NS,
    MAX_JITTER_NS,
    TELEMETRY,
    TICK_NS,
)

from .taps import LATENCY, MAX_LATENCY_NS, MIN_LATENCY_NS, Stopwatch, Taps


class Attack:
    """The base class of attacks, which changes nothing. Subclasses override its methods."""

    begins_at = 0
    """The first interval in which it acts."""
    stray_at: int | None = None
    """The interval before whose segment it plays a stray pulse, if there is one."""

    def load(self, count: int) -> NDArray[np.float64]:
        """Return the factor by which to multiply each of the next `count` batches."""
        return np.ones(count)

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        """Return the latency, pulses, queue and telemetry to show in place of the true `taps`."""
        return taps


class _Modulation(Attack):
    """Multiplies the batch by a function of the interval's number."""

    def __init__(self, strength: float = 1) -> None:
        self._strength = strength
        self._intervals = 0

    def load(self, count: int) -> NDArray[np.float64]:
        self._intervals += count
        full = self._factor(np.arange(self._intervals - count, self._intervals))
        return 1 + self._strength * (full - 1)

    def _factor(self, k: NDArray[np.int64]) -> NDArray[np.float64]:
        raise NotImplementedError


class Rl(_Modulation):
    """A co-tenant swings the batch size."""

    def _factor(self, k: NDArray[np.int64]) -> NDArray[np.float64]:
        return 1 + 0.8 * np.sin(k / 3)


class Timing(_Modulation):
    """A scheduler insider releases the load in bursts."""

    def _factor(self, k: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.where(k % 4 == 0, 4, 1 / 8)


class Quiet(Attack):
    """The controller holds back each dispatch so as to cancel its jitter."""

    def __init__(self, strength: float = 1) -> None:
        self._strength = strength

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        held_ns = TICK_NS * np.rint(self._strength * (MAX_JITTER_NS - jitter_ns) / TICK_NS)
        taps[:, LATENCY] = np.minimum(taps[:, LATENCY] + held_ns, MAX_LATENCY_NS)
        return taps


class _Forgery(Attack):
    """The base class of attacks that replace each sample with one of their choice.

    To shorten a gap, a strobe must come early. So the attack adds a large constant latency, which
    changes no gap, and then moves each strobe either way from there.
    """

    def __init__(self, rng: np.random.Generator, strength: float) -> None:
        self._rng, self._strength = rng, strength
        self._stopwatch = Stopwatch()
        self._strobe_ns: int | None = None

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        samples = self._stopwatch.measure(jitter_ns, taps).tolist()
        for index, (offset_ns, sample) in enumerate(zip(jitter_ns.tolist(), samples, strict=True)):
            if self._strobe_ns is None:
                self._strobe_ns = offset_ns + (MIN_LATENCY_NS + MAX_LATENCY_NS) // 2
            gap_ns, *values = self._forge(sample)
            latency_ns = self._strobe_ns + gap_ns - INTERVAL_NS - offset_ns
            latency_ns = min(max(latency_ns, MIN_LATENCY_NS), MAX_LATENCY_NS)
            self._strobe_ns = offset_ns + latency_ns
            taps[index] = latency_ns, *values
        return taps

    def _forge(self, sample: list[int]) -> list[int]:
        raise NotImplementedError


class Mode(_Forgery):
    """Moves each sample to the nearest of the reference's commonest codewords, which lowers Δ̂."""

    COMMONEST = FEATURE_BINS[GAP] * FEATURE_BINS[TELEMETRY]
    """Any fewer would bunch the quantile features, which raises Δ̂."""

    def __init__(self, rng: np.random.Generator, artefact: Artefact, strength: float = 1) -> None:
        super().__init__(rng, strength)
        self._edges = artefact.edges
        common = BINS_OF[np.argsort(-artefact.reference, kind="stable")[: self.COMMONEST]]
        steps = np.abs(BINS_OF[:, None].astype(int) - common).sum(axis=2)
        self._nearest = common[steps.argmin(axis=1)].reshape(*FEATURE_BINS, -1)
        self._late_ns = 0

    def _forge(self, sample: list[int]) -> list[int]:
        due_ns = sample[GAP] = sample[GAP] - self._late_ns
        if self._rng.random() < self._strength:
            wanted = self._nearest[tuple(map(bisect_left, self._edges, sample))].tolist()
            sample = list(map(_into_bin, sample, self._edges, wanted, (TICK_NS, 1, 1, 1)))
        self._late_ns = sample[GAP] - due_ns
        return sample


def _into_bin(value: int, edges: Sequence[int], wanted: int, step: int) -> int:
    low, high = (-1, *edges, FEATURE_MAX)[wanted : wanted + 2]
    return min(max(value, low // step * step + step), high // step * step)


class Order(_Forgery):
    """Sends a bit with each group of samples, by sorting their gaps up or down.

    Each group is shown during the next, so the histogram is that of the true samples.
    """

    GROUP = 4

    def __init__(self, rng: np.random.Generator, strength: float = 1) -> None:
        super().__init__(rng, strength)
        self._gathered: list[list[int]] = []
        self._showing: list[list[int]] = []

    def _forge(self, sample: list[int]) -> list[int]:
        shown = self._showing.pop(0) if self._showing else sample
        self._gathered.append(sample)
        if len(self._gathered) == self.GROUP:
            self._showing, self._gathered = self._gathered, []
            if self._rng.random() < self._strength:
                self._showing.sort(reverse=self._rng.random() < 0.5)
        return shown


class Once(Attack):
    """Changes one tap's value for a single dispatch."""

    def __init__(self, rng: np.random.Generator, column: int, change: int) -> None:
        self.begins_at = int(rng.integers(*EVENT_INTERVALS))
        self._column, self._change, self._intervals = column, change, 0

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        if 0 <= (index := self.begins_at - self._intervals) < len(taps):
            taps[index, self._column] = max(int(taps[index, self._column]) + self._change, 0)
        self._intervals += len(taps)
        return taps


class Stray(Attack):
    """Plays one pulse between two segments."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.begins_at = self.stray_at = int(rng.integers(*EVENT_INTERVALS))


ATTACKS = ("rl", "timing", "quiet", "mode", "order")
"""These go on for the whole job, and the statistical rules catch them."""
SINGLE_EVENTS = ("extra-pulse", "missing-pulse", "late", "stray")
"""These happen once, and only the exact checks can catch them."""
EVENT_INTERVALS = 4, 64
LATE_NS = 200


def make_attack(
    name: str | None, rng: np.random.Generator, artefact: Artefact | None, strength: float = 1
) -> Attack:
    """Create the attack with the given name.

    At a `strength` below 1, it varies the traffic less, or acts on only that share of the samples.
    """
    match name:
        case None | "none":
            return Attack()
        case "rl":
            return Rl(strength)
        case "timing":
            return Timing(strength)
        case "quiet":
            return Quiet(strength)
        case "mode" if artefact:
            return Mode(rng, artefact, strength)
        case "mode":
            raise InputError("the mode attack studies the artefact in force, so it needs one")
        case "order":
            return Order(rng, strength)
        case "extra-pulse":
            return Once(rng, BATCH, 1)
        case "missing-pulse":
            return Once(rng, BATCH, -1)
        case "late":
            return Once(rng, LATENCY, LATE_NS)
        case "stray":
            return Stray(rng)
    names = ", ".join(ATTACKS + SINGLE_EVENTS)
    raise InputError(f"there is no attack called {name!r}. Choose from {names}.")
