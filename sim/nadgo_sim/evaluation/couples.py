"""The game against the real product, played in couples of jobs.

A couple is two jobs with one seed, one for each circuit, in a secret order. The observer sees both
and guesses the order. It never sees the seed. Couples are independent, so each is one trial.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from qiskit import QuantumCircuit

from nadgo_host.randomness import Streams

from .arena import Pair
from .observers import LARGEST_T, Score, limits
from .sweep import Arrays

Plant = Literal["pulse", "pause", "size"]
PLANTS: Mapping[Plant, str] = {"pulse": "pulses", "pause": "pauses", "size": "sizes"}
"""Each leak that can be planted, with the observer that should find it."""
EXACT_OBSERVERS = ("pulses", "trace", "link", "log", "sizes")
"""The observers for whom a job's seed determines every byte that they see."""
EXACT = "exact"
"""The name of the observer who sees everything that the `EXACT_OBSERVERS` see."""
OBSERVERS = (*EXACT_OBSERVERS, EXACT, "pauses")


@dataclass(frozen=True)
class View:
    """What one observer saw of one job: the raw bytes, and the features that it guesses from."""

    whole: bytes
    features: Mapping[str, float]


@dataclass(frozen=True)
class Watched:
    views: Mapping[str, View]
    """What each observer saw, keyed by the observer's name."""
    aborted: bool


class Watch(Protocol):
    """Runs one real job and returns what each observer saw.

    It must be a frozen dataclass, because it is part of a task's key.
    """

    def __call__(
        self, circuit: QuantumCircuit, seed: int, shots: int, plant: Plant | None
    ) -> Watched: ...


@dataclass(frozen=True)
class Couple:
    """A task that runs both circuits of a pair in a secret order, and compares the views.

    With a `plant`, that leak is added whenever the pair's second circuit runs.
    """

    watch: Watch
    pair: Pair
    number: int
    shots: int
    plant: Plant | None = None

    def __call__(self) -> Arrays:
        named = hashlib.sha256(f"{self.pair.name} {self.plant} {self.number}".encode())
        seed, circuits = int.from_bytes(named.digest()), self.pair.circuits()
        swapped = int(Streams(seed).secret("order").integers(2))
        earlier, later = (
            self.watch(circuits[bit], seed, self.shots, self.plant if bit else None)
            for bit in (swapped, 1 - swapped)
        )
        found: Arrays = {
            "order": np.array(1 - 2 * swapped),
            "aborted": np.array([earlier.aborted, later.aborted]),
        }
        for observer in OBSERVERS:
            first, second = _view(earlier, observer), _view(later, observer)
            names = sorted({*first.features, *second.features})
            changes = [second.features.get(n, 0) - first.features.get(n, 0) for n in names]
            found[f"{observer} differ"] = np.array(first.whole != second.whole)
            found[f"{observer} names"] = np.array(names, np.str_)
            found[f"{observer} changes"] = np.array(changes, np.float64)
        return found


def differing(observer: str, couples: Sequence[Arrays]) -> int:
    """Count the couples whose two jobs did not look identical to this observer."""
    return sum(bool(each[f"{observer} differ"]) for each in couples)


def score_couples(observer: str, by_pair: Sequence[Sequence[Arrays]]) -> Score:
    """Score an observer's advantage over all the pairs. It learns each pair separately.

    No observer of an exact view can do better than the chance that a couple's views differ. So
    there the upper limit is that of this chance, and holds for observers cleverer than ours.
    """
    marks = [mark for couples in by_pair for mark in _marks(observer, couples)]
    trials, right = len(marks), (len(marks) + sum(marks)) / 2
    low = 2 * limits(math.floor(right), trials)[0] - 1
    if observer == "pauses":
        high = 2 * limits(math.ceil(right), trials)[1] - 1
    else:
        high = limits(sum(differing(observer, each) for each in by_pair), trials)[1]
    largest_t = max(_largest_t(observer, couples) for couples in by_pair)
    return Score(sum(marks) / trials, low, high, trials, largest_t)


def _view(job: Watched, observer: str) -> View:
    if observer != EXACT:
        return job.views[observer]
    views = {name: job.views[name] for name in EXACT_OBSERVERS}
    return View(
        b"".join(hashlib.sha256(each.whole).digest() for each in views.values()),
        {f"{by} {name}": x for by, each in views.items() for name, x in each.features.items()},
    )


def _changes(observer: str, couple: Arrays) -> dict[str, float]:
    """How each feature moved from the earlier job to the later."""
    names, changes = (couple[f"{observer} {part}"].tolist() for part in ("names", "changes"))
    return dict(zip(names, changes, strict=True))


def _marks(observer: str, couples: Sequence[Arrays]) -> list[int]:
    """Score each guess of a couple's order: 1 if right, −1 if wrong, 0 if none was made.

    It follows the features whose direction has best told the order in the couples before. It uses
    directions alone, so that the outliers of a busy machine do not mislead it.
    """
    tally, marks = Counter[str](), []
    for couple in couples:
        signs = {name: int(np.sign(x)) for name, x in _changes(observer, couple).items()}
        best = max((abs(tally[name]) for name, sign in signs.items() if sign), default=0)
        guess = sum(tally[name] * sign for name, sign in signs.items() if abs(tally[name]) == best)
        order = int(couple["order"])
        marks.append(int(np.sign(guess)) * order)
        tally.update({name: sign * order for name, sign in signs.items()})
    return marks


def _largest_t(observer: str, couples: Sequence[Arrays]) -> float:
    """The largest paired t of any feature."""
    if len(couples) < 2:
        return 0.0
    changes = [_changes(observer, each) for each in couples]
    names = sorted(set().union(*changes))
    table = np.array([[each.get(name, 0) for name in names] for each in changes])
    table = table * np.array([[each["order"]] for each in couples])
    error = table.std(axis=0, ddof=1) / math.sqrt(len(table))
    return float(min((np.abs(table.mean(axis=0)) / np.maximum(error, 1e-9)).max(), LARGEST_T))
