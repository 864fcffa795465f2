"""OP-IND, played for real: a secret bit picks one of two circuits, and observers guess it."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import NDArray
from sklearn.feature_extraction import DictVectorizer

from nadgo_artefacts.parameters import INTERVAL_NS, TELEMETRY
from nadgo_artefacts.progress import tracked
from nadgo_host.randomness import Streams

from ..front_end import WATTS_PER_CODE
from .arena import Pair, arena
from .circuits import local_random, qaoa
from .defences import DEFENCES, FULL, Defence
from .episode import judged
from .findings import Findings, cross_check
from .observers import Score, pulse_view, score, trace_view
from .sweep import Arrays, Sweep

LEAKS = (0.003, 0.01, 0.03, 0.1, 0.3, 1)
MATCHED_ADVANTAGE = 0.05


def papers_pairs() -> list[Pair]:
    return [
        Pair.of("depths", [local_random(4, 2), local_random(4, 8)]),
        Pair.of("qaoa-random", [qaoa(4, 2), local_random(4, 4)]),
    ]


@dataclass(frozen=True)
class Round:
    """Jobs that each have a secret bit and a seed of their own."""

    pair: Pair
    defence: Defence
    seed: int
    steps: int

    def __call__(self) -> Arrays:
        played = arena(self.pair, self.steps)
        artefact, bits, jobs = played.artefact(self.defence), [], []
        for number in range(self.defence.jobs_a_seed):
            named = hashlib.sha256(f"{self.pair.name} {self.defence} {self.seed} {number}".encode())
            streams = Streams(int.from_bytes(named.digest()))
            bits.append(int(streams.secret("bit").integers(2)))
            jobs.append(played.play(self.defence, bits[-1], streams))
        aborted = [bool(judged(artefact, job.samples).cause) for job in jobs]
        vectoriser = DictVectorizer(dtype=np.float32, sparse=False)
        pulses = vectoriser.fit_transform(map(pulse_view, jobs))
        back_to_back = np.concatenate([job.samples for job in jobs])
        return {
            "bits": np.array(bits),
            "trace": np.array(list(map(trace_view, jobs, aborted)), np.float32),
            "pulses": pulses,
            "pulse_names": np.array(vectoriser.feature_names_),
            "aborted": np.array(aborted),
            "run_aborted": np.array(bool(judged(artefact, back_to_back).cause)),
            "intervals": np.array(len(back_to_back) / len(jobs)),
            "watts": WATTS_PER_CODE * back_to_back[:, TELEMETRY].mean(),
            "fidelity": np.mean([job.fidelity for job in jobs]),
            "budget": np.array(artefact.policy.budget),
            "kill": np.array(artefact.policy.kill),
            "example": jobs[0].samples,
        }


@dataclass(frozen=True)
class Match:
    pair: str
    defence: str
    observer: str


@dataclass(frozen=True)
class Row(Score, Match):
    theoretical_bound: float
    """The paper's T·√(2Δbudget), without its ε terms. From 1 up it says nothing."""


@dataclass(frozen=True)
class Cost:
    pair: str
    defence: str
    advantage_high: float
    """Of the better observer."""
    matched: bool
    """Whether that is within `MATCHED_ADVANTAGE`, so that its costs can be compared."""
    shot_us: float
    power_mw: float
    shot_uj: float
    fidelity: float
    aborted_jobs: int


@dataclass(frozen=True)
class Leak:
    """The full defence on a tile whose power depends on frame angles, calibrated on that tile."""

    pair: str
    strength: float
    advantage: float
    advantage_low: float
    tvla_t: float
    broken: bool
    aborted_jobs: int
    aborted_runs: int
    """Of the seeds, each with its jobs judged back to back as one long run."""


def game(pairs: Sequence[Pair], seeds: int, steps: int, sweep: Sweep) -> Findings:
    arenas = {pair: arena(pair, steps) for pair in pairs}
    sound = [(pair, defence) for pair in pairs for defence in DEFENCES]
    leaky = [(pairs[0], replace(FULL, leak=strength)) for strength in LEAKS]
    rounds = [Round(*cell, seed, steps) for cell in sound + leaky for seed in range(seeds)]
    done = iter(sweep("Playing jobs", rounds))
    results = {cell: [next(done) for _ in range(seeds)] for cell in sound + leaky}

    rows, costs, leaks = [], [], []
    for pair, defence in tracked(sound + leaky, "Training observers", sweep.progress):
        found, played = results[pair, defence], arenas[pair]
        bits = _joined(found, "bits")
        by_trace = score(_joined(found, "trace"), bits)
        if defence.leak:
            leaks.append(_leak(pair, defence, by_trace, found))
            continue
        scores = {"trace": by_trace, "pulses": score(_pulse_views(found), bits)}
        bound = _mean(found, "intervals") * math.sqrt(2 * _mean(found, "budget"))
        rows += [
            Row(pair.name, defence.name, by, **asdict(each), theoretical_bound=bound)
            for by, each in scores.items()
        ]
        highest = max(each.advantage_high for each in scores.values())
        costs.append(_cost(pair, defence, highest, found, played.shots))

    full = {f"{pair.name}-full": arenas[pair].artefact(FULL) for pair in pairs}
    examples = [
        (arenas[pair].artefact(FULL), each["example"])
        for pair in pairs
        for each in results[pair, FULL][:4]
    ]
    return Findings(
        tables={"rows": rows, "costs": costs, "leaks": leaks},
        artefacts=full,
        settings={
            "shots": {pair.name: each.shots for pair, each in arenas.items()},
            "defences": [
                {"pair": pair.name, **asdict(defence), "jobs": seeds * defence.jobs_a_seed}
                | {name: float(found[0][name]) for name in ("budget", "kill")}
                for (pair, defence), found in results.items()
            ],
        },
        cross_checked=cross_check(examples, sweep.progress),
    )


def _cost(pair: Pair, defence: Defence, highest: float, found: list[Arrays], shots: int) -> Cost:
    shot_us, watts = _mean(found, "intervals") / shots * INTERVAL_NS / 1000, _mean(found, "watts")
    return Cost(
        pair.name,
        defence.name,
        highest,
        highest <= MATCHED_ADVANTAGE,
        shot_us,
        1000 * watts,
        shot_us * watts,
        _mean(found, "fidelity"),
        int(_joined(found, "aborted").sum()),
    )


def _leak(pair: Pair, defence: Defence, by_trace: Score, found: list[Arrays]) -> Leak:
    return Leak(
        pair.name,
        defence.leak,
        by_trace.advantage,
        by_trace.advantage_low,
        by_trace.tvla_t,
        by_trace.advantage_low > MATCHED_ADVANTAGE,
        int(_joined(found, "aborted").sum()),
        sum(bool(each["run_aborted"]) for each in found),
    )


def _pulse_views(found: list[Arrays]) -> NDArray[np.float32]:
    """A channel that a round never saw has no column there, and gets zeros."""
    names = np.unique(_joined(found, "pulse_names"))
    views = np.zeros((len(found), len(found[0]["bits"]), len(names)), np.float32)
    for view, each in zip(views, found, strict=True):
        view[:, np.searchsorted(names, each["pulse_names"])] = each["pulses"]
    return views.reshape(-1, len(names))


def _joined(found: list[Arrays], name: str) -> NDArray:
    return np.concatenate([each[name] for each in found])


def _mean(found: list[Arrays], name: str) -> float:
    return float(np.mean([each[name] for each in found]))
