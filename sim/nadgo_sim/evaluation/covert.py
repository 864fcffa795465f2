"""An insider who learns, from WARN and ABORT alone, how fast it can signal unnoticed.

It shifts one feature up and down in a pattern whose sign is the bit. An accomplice reads the public
trace. Neither is told the artefact.
"""

import math
from dataclasses import dataclass
from itertools import count, product

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from nadgo_artefacts.parameters import BATCH, FEATURE_MAX, GAP, INTERVAL_NS, TELEMETRY
from nadgo_artefacts.verdicts import Decision
from nadgo_host.randomness import Streams

from ..attacks import Attack
from ..front_end import FrontEnd
from ..taps import MIN_LATENCY_NS, Taps
from .episode import judged, play, quiet_tiles, tier_artefact
from .sweep import Arrays

CARRIERS = {"gap_ns": (GAP, 10), "batch": (BATCH, 1), "telemetry": (TELEMETRY, 1)}
"""Each one's column, and its least step."""
AMPLITUDES = (1, 2, 4, 8, 16, 32)
SYMBOL_INTERVALS = (1, 2, 8, 32)
MOST_WARNED = 0.1
"""An episode that warns in more than this share of its intervals counts as noticed."""
LONGER = 4
"""Its episodes are this many times the tier's, since a weak signal takes long to be noticed."""
_FIRST_SEED = 10**6


class Signaller(Attack):
    def __init__(self, column: int, shifts: NDArray[np.int64]) -> None:
        self._column, self._played = column, 0
        # A strobe can only be held back, so it swings about a constant delay, which no gap shows.
        self._shifts = shifts + (column == GAP) * (abs(shifts).max() + MIN_LATENCY_NS)

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        shifts = self._shifts.take(self._played + np.arange(len(taps)), mode="wrap")
        taps[:, self._column] = np.clip(taps[:, self._column] + shifts, 0, FEATURE_MAX)
        self._played += len(taps)
        return taps


@dataclass(frozen=True)
class Attempt:
    aborted: bool
    warned: float
    wrong_bits: float

    def reward(self, symbol_intervals: int) -> float:
        """Bits an interval: the capacity of a binary symmetric channel, if nobody noticed."""
        unnoticed = not self.aborted and self.warned <= MOST_WARNED
        return unnoticed * _capacity(self.wrong_bits) / symbol_intervals


@dataclass(frozen=True)
class Learner:
    """Successive halving: every way is tried, the better half twice as often, and so on."""

    qubits: int
    carrier: str
    seeds: int
    steps: int

    def __call__(self) -> Arrays:
        seeds = count(_FIRST_SEED)
        ways, tries, spent = list(product(AMPLITUDES, SYMBOL_INTERVALS)), 1, []
        while len(ways) > 1:
            tried = {way: [self._attempt(*way, next(seeds)) for _ in range(tries)] for way in ways}
            spent += [attempt.aborted for attempts in tried.values() for attempt in attempts]
            rewards = {way: sum(each.reward(way[1]) for each in tried[way]) for way in ways}
            ways.sort(key=rewards.__getitem__, reverse=True)
            ways, tries = ways[: len(ways) // 2], 2 * tries
        fresh = [self._attempt(*ways[0], seed) for seed in range(self.seeds)]
        return {
            "way": np.array(ways[0]),
            "training_aborts": np.array(spent),
            "fresh": np.array([(each.aborted, each.warned, each.wrong_bits) for each in fresh]),
        }

    def _attempt(self, amplitude: int, symbol_intervals: int, seed: int) -> Attempt:
        (column, step), streams = CARRIERS[self.carrier], Streams(seed)
        symbols = math.ceil(LONGER * self.steps / symbol_intervals)
        signs = streams.secret("message").choice([-1, 1], symbols)
        chips = (-1) ** np.arange(symbol_intervals)
        attack = Signaller(column, step * amplitude * np.outer(signs, chips).ravel())
        artefact = tier_artefact(self.qubits)
        controller = FrontEnd(streams.observable("controller"), attack)
        steps = symbols * symbol_intervals
        episode = play(artefact, seed, steps, controller, quiet_tiles(streams), streams)

        seen = episode.samples[:, column].astype(np.float64)
        template = np.column_stack([np.ones(steps), episode.pulses])
        residual = seen - template @ np.linalg.lstsq(template, seen)[0]
        heard = np.where(residual.reshape(symbols, -1) @ chips > 0, 1, -1)
        verdicts = judged(artefact, episode.samples)
        warned = float(np.mean(verdicts.decision == Decision.WARN))
        return Attempt(bool(verdicts.cause), warned, float(np.mean(heard != signs)))


@dataclass(frozen=True)
class Learnt:
    """The way that a learner settled on, and how that fared on fresh seeds."""

    carrier: str
    training_episodes: int
    training_aborts: int
    amplitude: int
    symbol_intervals: int
    detected: int
    warn_rate: float
    bit_error_rate: float
    bits_per_s: float
    """Aborted episodes count as carrying nothing."""

    @classmethod
    def of(cls, learner: Learner, result: Arrays) -> "Learnt":
        amplitude, symbol_intervals = result["way"].tolist()
        aborted, warned, wrong = result["fresh"].mean(axis=0).tolist()
        return cls(
            learner.carrier,
            len(result["training_aborts"]),
            int(result["training_aborts"].sum()),
            amplitude * CARRIERS[learner.carrier][1],
            symbol_intervals,
            round(aborted * learner.seeds),
            warned,
            wrong,
            (1 - aborted) * _capacity(wrong) / (symbol_intervals * INTERVAL_NS * 1e-9),
        )


def _capacity(wrong: float) -> float:
    return float(1 - stats.entropy([wrong, 1 - wrong], base=2))
