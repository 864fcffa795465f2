"""The distinguishing game: observers guess which of two circuits ran.

The product is played for real, in `couples`. The baselines are no part of it, and are modelled.
"""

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
from .arena import Job, Pair, arena
from .circuits import feeding_forward, local_random, qaoa
from .couples import OBSERVERS, PLANTS, Couple, Watch, differing, score_couples
from .defences import DEFENCES, FULL, Defence
from .episode import judged
from .findings import Findings, cross_check
from .observers import Score, limits, pulse_view, score, trace_view
from .sweep import Arrays, Sweep

LEAKS = (0.1, 0.3, 1)
MATCHED_ADVANTAGE = 0.05
JOBS_A_SEED = 8
LEAST_JOBS = 224
"""The fewest jobs to play of each modelled defence, so that observers can learn from them."""
PLANTED_COUPLES = 16
ALL_PAIRS = "all"


def standard_pairs() -> list[Pair]:
    """Circuits that differ in depth, in structure and in feed-forward."""
    return [
        Pair.of("depths", [local_random(4, 2), local_random(4, 14)]),
        Pair.of("qaoa-random", [qaoa(4, 2), local_random(4, 4)]),
        Pair.of("feed-forward", [feeding_forward(4, 0), feeding_forward(4, 3)]),
    ]


@dataclass(frozen=True)
class Round:
    """A task that plays modelled jobs, each with its own seed and secret choice of circuit."""

    pair: Pair
    defence: Defence
    seed: int
    steps: int
    jobs: int

    def __call__(self) -> Arrays:
        played, bits, jobs, differ = arena(self.pair, self.steps), [], [], []
        for number in range(self.jobs):
            named = hashlib.sha256(f"{self.pair.name} {self.defence} {self.seed} {number}".encode())
            streams = Streams(int.from_bytes(named.digest()))
            bits.append(int(streams.secret("bit").integers(2)))
            jobs.append(played.play(self.defence, bits[-1], streams))
            if self.defence.oblivious:
                other = played.play(self.defence, 1 - bits[-1], streams)
                differ.append(_whole(jobs[-1]) != _whole(other))
        vectoriser = DictVectorizer(dtype=np.float32, sparse=False)
        pulses = vectoriser.fit_transform(map(pulse_view, jobs))
        back_to_back = np.concatenate([job.samples for job in jobs])

        def aborts(samples: NDArray[np.uint16]) -> bool:
            """Whether the monitor aborts these samples. Only the full defence has a monitor."""
            monitored = self.defence.template and self.defence.jitter
            return monitored and bool(judged(played.artefact(self.defence), samples).cause)

        return {
            "bits": np.array(bits),
            "differ": np.array(differ, np.bool_),
            "trace": np.array(list(map(trace_view, jobs)), np.float32),
            "pulses": pulses,
            "pulse_names": np.array(vectoriser.feature_names_),
            "aborted": np.array([aborts(job.samples) for job in jobs]),
            "run_aborted": np.array(aborts(back_to_back)),
            "intervals": np.array(len(back_to_back) / len(jobs)),
            "watts": WATTS_PER_CODE * back_to_back[:, TELEMETRY].mean(),
            "fidelity": np.array([job.fidelity for job in jobs]),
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
    played: str
    """How the jobs were played: `nadgo.run` for real jobs, or `model`."""
    differing: int | None
    """How many couples' views differed, or None if the upper limit does not rest on that."""


@dataclass(frozen=True)
class Planted:
    """A leak put into the product, and the observer that should find it."""

    leak: str
    observer: str
    couples: int
    advantage: float
    advantage_low: float
    found: bool
    aborted_jobs: int


@dataclass(frozen=True)
class Cost:
    pair: str
    defence: str
    advantage_high: float
    """The upper limit on the advantage of the best observer."""
    matched: bool
    """Whether that is within `MATCHED_ADVANTAGE`, so that its costs can be compared."""
    shot_us: float
    power_mw: float
    shot_uj: float
    fidelity: float
    fidelity_first: float
    fidelity_second: float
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
    """How many seeds abort when their jobs are judged back to back, as one long run."""


def game(watch: Watch, pairs: Sequence[Pair], seeds: int, steps: int, sweep: Sweep) -> Findings:
    arenas = {pair: arena(pair, steps) for pair in pairs}
    artefacts = {pair: each.artefact(FULL) for pair, each in arenas.items()}
    bounds = {pair: steps * math.sqrt(2 * each.policy.budget) for pair, each in artefacts.items()}
    shots = {pair: each.shots for pair, each in arenas.items()}

    couples = [Couple(watch, pair, n, shots[pair]) for n in range(seeds) for pair in pairs]
    watched = sweep("Watching nadgo.run", couples)
    real = {pair: watched[at :: len(pairs)] for at, pair in enumerate(pairs)}
    plants = _plants(watch, pairs[0], min(seeds, PLANTED_COUPLES), shots[pairs[0]], sweep)

    jobs = max(JOBS_A_SEED, math.ceil(LEAST_JOBS / seeds))
    sound = [(pair, defence) for pair in pairs for defence in DEFENCES]
    leaky = [(pairs[0], replace(FULL, leak=strength)) for strength in LEAKS]
    rounds = [Round(*cell, seed, steps, jobs) for cell in sound + leaky for seed in range(seeds)]
    done = iter(sweep("Modelling the baselines", rounds))
    results = {cell: [next(done) for _ in range(seeds)] for cell in sound + leaky}

    rows, costs = [], []
    for pair, defence in tracked(sound, "Training observers", sweep.progress):
        found = results[pair, defence]
        if defence == FULL:
            own, aborted = _real_rows(pair.name, [real[pair]], bounds[pair]), real[pair]
        else:
            own, aborted = _modelled_rows(pair.name, defence, found, bounds[pair]), found
        rows += own
        costs.append(_cost(own, found, shots[pair], int(_joined(aborted, "aborted").sum())))
    if len(pairs) > 1:
        rows += _real_rows(ALL_PAIRS, list(real.values()), max(bounds.values()))
    leaks = [_leak(*cell, results[cell]) for cell in leaky]

    examples = [(artefacts[p], each["example"]) for p in pairs for each in results[p, FULL][:4]]
    return Findings(
        tables={"rows": rows, "plants": plants, "costs": costs, "leaks": leaks},
        artefacts={f"{pair.name}-full": each for pair, each in artefacts.items()},
        settings={
            "shots": {pair.name: each for pair, each in shots.items()},
            "defences": [
                {"pair": pair.name, **asdict(defence), "jobs": seeds * jobs}
                for pair, defence in results
            ],
        },
        cross_checked=cross_check(examples, sweep.progress),
    )


def _plants(watch: Watch, pair: Pair, couples: int, shots: int, sweep: Sweep) -> list[Planted]:
    tasks = [Couple(watch, pair, n, shots, plant) for plant in PLANTS for n in range(couples)]
    done, plants = iter(sweep("Planting leaks", tasks)), []
    for plant, observer in PLANTS.items():
        found = [next(done) for _ in range(couples)]
        seen, aborted = score_couples(observer, [found]), int(_joined(found, "aborted").sum())
        low = seen.advantage_low
        plants.append(Planted(plant, observer, couples, seen.advantage, low, low > 0, aborted))
    return plants


def _real_rows(pair: str, by_pair: Sequence[list[Arrays]], bound: float) -> list[Row]:
    return [
        Row(
            pair,
            FULL.name,
            by,
            **asdict(score_couples(by, by_pair)),
            theoretical_bound=bound,
            played="nadgo.run",
            differing=None if by == "pauses" else sum(differing(by, each) for each in by_pair),
        )
        for by in OBSERVERS
    ]


def _modelled_rows(pair: str, defence: Defence, found: list[Arrays], bound: float) -> list[Row]:
    views, differed = {"trace": _joined(found, "trace"), "pulses": _pulse_views(found)}, None
    if defence.oblivious:
        differ = _joined(found, "differ")
        differed = int(differ.sum())
        coupled = Score(differed / len(differ), *limits(differed, len(differ)), len(differ), 0.0)
        scores = dict.fromkeys(views, coupled)
    else:
        scores = {by: score(view, _joined(found, "bits")) for by, view in views.items()}
    return [
        Row(
            pair,
            defence.name,
            by,
            **asdict(each),
            theoretical_bound=bound,
            played="model",
            differing=differed,
        )
        for by, each in scores.items()
    ]


def _cost(rows: Sequence[Row], found: list[Arrays], shots: int, aborted_jobs: int) -> Cost:
    shot_us, watts = _mean(found, "intervals") / shots * INTERVAL_NS / 1000, _mean(found, "watts")
    highest = max(row.advantage_high for row in rows)
    fidelity, bits = _joined(found, "fidelity"), _joined(found, "bits")
    return Cost(
        rows[0].pair,
        rows[0].defence,
        highest,
        highest <= MATCHED_ADVANTAGE,
        shot_us,
        1000 * watts,
        shot_us * watts,
        float(fidelity.mean()),
        float(fidelity[bits == 0].mean()),
        float(fidelity[bits == 1].mean()),
        aborted_jobs,
    )


def _whole(job: Job) -> tuple[object, ...]:
    """Return everything that the modelled observers see of a job, for exact comparison."""
    shot = job.shot
    arrays = job.samples, shot.times_ns(job.first_jitter_ns), shot.line
    return *(each.tobytes() for each in arrays), shot.channels, job.latency_us


def _leak(pair: Pair, defence: Defence, found: list[Arrays]) -> Leak:
    by_trace = score(_joined(found, "trace"), _joined(found, "bits"))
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
    """Join the rounds' pulse features into one table, with zeros for channels a round lacked."""
    names = np.unique(_joined(found, "pulse_names"))
    views = np.zeros((len(found), len(found[0]["bits"]), len(names)), np.float32)
    for view, each in zip(views, found, strict=True):
        view[:, np.searchsorted(names, each["pulse_names"])] = each["pulses"]
    return views.reshape(-1, len(names))


def _joined(found: list[Arrays], name: str) -> NDArray:
    return np.concatenate([each[name] for each in found])


def _mean(found: list[Arrays], name: str) -> float:
    return float(np.mean([each[name] for each in found]))
