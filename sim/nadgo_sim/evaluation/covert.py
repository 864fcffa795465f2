"""An insider who learns from WARN and ABORT how fast it can signal unnoticed.

It writes a message into one feature, its carrier, and an accomplice reads that from the public
trace. It has two schemes for doing so, `Swing` and `Digits`.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from itertools import count, product
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from nadgo_artefacts.parameters import (
    BATCH,
    FEATURE_MAX,
    GAP,
    INTERVAL_NS,
    QUEUE,
    TELEMETRY,
    TICK_NS,
)
from nadgo_artefacts.verdicts import Decision
from nadgo_host.randomness import Streams

from ..attacks import Attack
from ..front_end import WAIT_NS, FrontEnd
from ..taps import LATENCY, Taps
from .episode import Episode, judged, play, quiet_tiles, tier_artefact
from .findings import detections
from .sweep import Arrays

Scheme = Literal["swing", "digits"]
Integers = NDArray[np.int64]
Way = tuple[int, int]
"""A way to signal: the amplitude or alphabet size, and the intervals that a symbol takes."""

SCHEMES: tuple[Scheme, ...] = ("swing", "digits")
CARRIERS = {
    "gap_ns": (GAP, TICK_NS),
    "batch": (BATCH, 1),
    "queue": (QUEUE, 1),
    "telemetry": (TELEMETRY, 1),
}
"""For each feature that can carry a message, its column in a sample and its smallest step."""
CONTROLS = ("gap_ns", "batch")
"""The carriers that are also tried with the exact checks off, to show what those take away."""
AMPLITUDES = (1, 2, 4, 8, 16, 32)
"""The amplitudes that `Swing` tries, in steps of the carrier."""
SYMBOL_INTERVALS = (1, 2, 8, 32)
ALPHABETS = (2, 3, 4, 6, 8, 10, 12, 16, 24, 32, 48, 64)
"""The alphabet sizes that `Digits` tries: how many neighbouring values it chooses among."""
ALPHABET_TRIES = 24
"""An alphabet is trusted after this many episodes without an abort."""
MOST_WARNED = 0.1
"""An episode that warns in more than this share of its intervals counts as noticed."""
LONGER = 4
"""How many times longer than the tier's these episodes are. A weak signal is noticed slowly."""
_FIRST_SEED = 10**6


class Swing(Attack):
    """Shifts the carrier up and down in a pattern whose sign is a bit.

    It needs to know neither the artefact nor the value that the carrier would have had.
    """

    def __init__(self, column: int, amplitude: int, symbol_intervals: int, signs: Integers) -> None:
        self._column, self._signs, self._played = column, signs, 0
        self._chips = (-1) ** np.arange(symbol_intervals)
        # A strobe can only be held back, so it swings about a constant delay, which no gap shows.
        self._shifts = amplitude * (np.outer(signs, self._chips).ravel() + (column == GAP))

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        shifts = self._shifts.take(self._played + np.arange(len(taps)), mode="wrap")
        self._played += len(taps)
        return _shifted(taps, self._column, shifts)

    def received(self, episode: Episode) -> tuple[float, float]:
        """The bits sent in an interval, and the share of them that the accomplice misreads."""
        seen = episode.samples[:, self._column].astype(np.float64)
        template = np.column_stack([np.ones(len(seen)), episode.pulses])
        residual = seen - template @ np.linalg.lstsq(template, seen)[0]
        heard = np.where(residual.reshape(len(self._signs), -1) @ self._chips > 0, 1, -1)
        return 1 / len(self._chips), float(np.mean(heard != self._signs))


class Digits(Attack):
    """Chooses the carrier's last digit, in base `alphabet`, in every interval.

    It reads the bins from the artefact, which is public, and keeps each value in its bin, so the
    codeword does not change. A gap depends on two strobes and cannot be kept so. There it holds
    the strobe back by the least time that gives the gap the right digit.
    """

    def __init__(
        self, column: int, alphabet: int, edges: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._column, self._alphabet, self._rng = column, alphabet, rng
        self._bounds = np.array([-1, *edges, FEATURE_MAX]) + 1
        self._sent: list[Integers] = []
        self._strobe_ticks = 0

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        values = taps[:, self._column].astype(np.int64)
        digits, choices = self._read(values)
        self._sent.append(sent := self._rng.integers(choices))
        if self._column != GAP:
            return _shifted(taps, self._column, sent - digits)
        wanted = self._strobe_ticks + np.cumsum(sent - INTERVAL_NS // TICK_NS)
        self._strobe_ticks = int(wanted[-1])
        held_ticks = (wanted - (values + jitter_ns) // TICK_NS) % self._alphabet
        return _shifted(taps, LATENCY, TICK_NS * held_ticks)

    def received(self, episode: Episode) -> tuple[float, float]:
        """The bits sent in an interval, and the share of digits that the accomplice misreads."""
        heard, choices = self._read(episode.samples[:, self._column].astype(np.int64))
        wrong = heard != np.concatenate(self._sent)[: len(heard)]
        # The first gap has no strobe before it, so no message starts until the second interval.
        return float(np.log2(choices[1:]).mean()), float(wrong[1:].mean())

    def _read(self, values: Integers) -> tuple[Integers, Integers]:
        """Return each value's digit, and how many were possible, which is fewer at a bin's end."""
        if self._column == GAP:
            return values // TICK_NS % self._alphabet, np.full(len(values), self._alphabet)
        above = np.searchsorted(self._bounds, values, side="right")
        digits = (values - self._bounds[above - 1]) % self._alphabet
        return digits, np.minimum(self._bounds[above] - (values - digits), self._alphabet)


def _shifted(taps: Taps, column: int, shifts: Integers) -> Taps:
    """Add `shifts` to one column of the taps.

    A longer queue moves the latency window, so raising the queue also delays the strobe.
    """
    taps[:, column] = np.clip(taps[:, column] + shifts, 0, FEATURE_MAX)
    if column == QUEUE:
        return _shifted(taps, LATENCY, round(WAIT_NS) * np.maximum(shifts, 0))
    return taps


@dataclass(frozen=True)
class Attempt:
    abort_at: float
    """The interval at which the episode aborted, or NaN if it ran to its end."""
    warned: float
    sent_bits: float
    """The number of bits sent in each interval."""
    wrong: float

    @property
    def aborted(self) -> bool:
        return not math.isnan(self.abort_at)

    @property
    def reward(self) -> float:
        """The bits that reached the accomplice in each interval, or 0 if it was noticed."""
        unnoticed = not self.aborted and self.warned <= MOST_WARNED
        return unnoticed * self.sent_bits * _capacity(self.wrong)


@dataclass(frozen=True)
class Learner:
    """Finds a way to signal by trial and error, and then plays it on fresh seeds."""

    qubits: int
    carrier: str
    scheme: Scheme
    exact: bool
    """Whether it faces the exact checks as well as the statistical rules."""
    seeds: int
    steps: int

    def __call__(self) -> Arrays:
        seeds, spent = count(_FIRST_SEED), []

        def train(way: Way) -> Attempt:
            attempt = self._attempt(*way, next(seeds))
            spent.append(attempt.aborted)
            return attempt

        way = _best_swing(train) if self.scheme == "swing" else _largest_alphabet(train)
        return {
            "way": np.array(way),
            "training_aborts": np.array(spent),
            "fresh": np.array([astuple(self._attempt(*way, seed)) for seed in range(self.seeds)]),
        }

    def _attempt(self, size: int, symbol_intervals: int, seed: int) -> Attempt:
        (column, step), streams = CARRIERS[self.carrier], Streams(seed)
        artefact, message = tier_artefact(self.qubits), streams.secret("message")
        symbols = math.ceil(LONGER * self.steps / symbol_intervals)
        attack = (
            Swing(column, step * size, symbol_intervals, message.choice([-1, 1], symbols))
            if self.scheme == "swing"
            else Digits(column, size, artefact.edges[column], message)
        )
        controller = FrontEnd(streams.observable("controller"), attack)
        steps = symbols * symbol_intervals
        episode = play(artefact, seed, steps, controller, quiet_tiles(streams), streams)
        verdicts = judged(artefact, episode.samples)
        abort_at = episode.exact_abort_at(artefact) if self.exact else verdicts.abort_at
        warned = float(np.mean(verdicts.decision == Decision.WARN))
        return Attempt(
            math.nan if abort_at is None else abort_at, warned, *attack.received(episode)
        )


def _best_swing(train: Callable[[Way], Attempt]) -> Way:
    """Find the best swing by successive halving.

    Every way is tried once, then the better half twice each, and so on until one is left.
    """
    ways, tries = list(product(AMPLITUDES, SYMBOL_INTERVALS)), 1
    while len(ways) > 1:
        rewards = {way: sum(train(way).reward for _ in range(tries)) for way in ways}
        ways.sort(key=rewards.__getitem__, reverse=True)
        ways, tries = ways[: len(ways) // 2], 2 * tries
    return ways[0]


def _largest_alphabet(train: Callable[[Way], Attempt]) -> Way:
    """Find by bisection the largest alphabet that goes unnoticed, or else return the smallest."""

    def noticed(alphabet: int) -> bool:
        warned = 0.0
        for _ in range(ALPHABET_TRIES):
            if (attempt := train((alphabet, 1))).aborted:
                return True
            warned += attempt.warned / ALPHABET_TRIES
        return warned > MOST_WARNED

    return ALPHABETS[max(bisect_left(ALPHABETS, True, key=noticed) - 1, 0)], 1


def learners(qubits: int, seeds: int, steps: int) -> list[Learner]:
    """List the learners: first those with the exact checks off, then all with them on."""
    return [
        Learner(qubits, carrier, scheme, exact, seeds, steps)
        for exact, carriers in ((False, CONTROLS), (True, tuple(CARRIERS)))
        for carrier, scheme in product(carriers, SCHEMES)
    ]


@dataclass(frozen=True)
class Learnt:
    """The way that a learner settled on, and how that fared on fresh seeds."""

    carrier: str
    training_episodes: int
    training_aborts: int
    amplitude: int
    """The swing either way, or the span of the alphabet, in the carrier's own unit."""
    symbol_intervals: int
    detected: int
    warn_rate: float
    bit_error_rate: float
    bits_per_s: float
    """The rate of signalling. An aborted episode counts as carrying nothing."""
    scheme: Scheme
    exact: bool
    median_delay: float | None

    @classmethod
    def of(cls, learner: Learner, result: Arrays) -> "Learnt":
        size, symbol_intervals = result["way"].tolist()
        fresh = [Attempt(*each) for each in result["fresh"].tolist()]
        detected, delay = detections([int(each.abort_at) for each in fresh if each.aborted])
        _, warned, sent_bits, wrong = result["fresh"].mean(axis=0).tolist()
        return cls(
            learner.carrier,
            len(result["training_aborts"]),
            int(result["training_aborts"].sum()),
            size * CARRIERS[learner.carrier][1],
            symbol_intervals,
            detected,
            warned,
            wrong,
            (1 - detected / len(fresh)) * sent_bits * _capacity(wrong) / (INTERVAL_NS * 1e-9),
            learner.scheme,
            learner.exact,
            delay,
        )


def _capacity(wrong: float) -> float:
    """Return the capacity of a binary symmetric channel, or 0 if half or more is misread."""
    return float(1 - stats.entropy([wrong, 1 - wrong], base=2)) if wrong < 0.5 else 0.0
