"""Tier I: attacks one controller on many seeds, and measures how soon each monitor notices."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import product

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_host.randomness import Streams

from ..attacks import ATTACKS, make_attack
from ..front_end import FrontEnd
from . import covert
from .circuits import QAOA_ROUNDS, RANDOM_DEPTHS, tier_class
from .detection import BASELINE, Detection, Judged, stored
from .episode import papers_monitor, play, quiet_tiles, tier_artefact
from .findings import Cell, Findings, cross_check, detections, first_true
from .sweep import Arrays, Sweep

QUBITS = (4, 8, 16)
PAPERS_ATTACKS = ("none", "rl", "timing")
STRENGTHS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
"""The weakened strengths at which each attack is also tried, at the first of `QUBITS`."""
BUDGET_QUANTILES = (0.5, 0.75, 0.9, 0.99, 0.999)


@dataclass(frozen=True)
class Trial:
    qubits: int
    attack: str
    strength: float
    seed: int
    steps: int

    def __call__(self) -> Arrays:
        artefact, streams = tier_artefact(self.qubits), streams_for(self.attack, self.seed)
        name = None if self.attack == BASELINE else self.attack
        attack = make_attack(name, streams.secret("adversary"), artefact, self.strength)
        controller = FrontEnd(streams.observable("controller"), attack)
        episode = play(artefact, self.seed, self.steps, controller, quiet_tiles(streams), streams)
        return stored(artefact, episode)


@dataclass(frozen=True)
class Strength:
    attack: str
    strength: float
    detected: int
    median_delay: float | None
    paper_detected: int
    paper_median_delay: float | None
    exact_detected: int

    @classmethod
    def of(cls, attack: str, strength: float, seen: Judged) -> "Strength":
        return cls(
            attack,
            strength,
            *detections(seen.abort_at),
            *detections(first_true(seen.at_kill)),
            detections(seen.exact_abort_at)[0],
        )


@dataclass(frozen=True)
class Budget:
    """One row of results for the paper's monitor, with both thresholds moved by the same amount."""

    qubits: int
    budget_quantile: float
    budget: float
    kill: float
    attack: str
    abort_rate: float
    detected: int
    median_delay: float | None


def streams_for(attack: str, seed: int) -> Streams:
    return Streams(-1 - seed if attack == BASELINE else seed)


def tier1(seeds: int, steps: int, sweep: Sweep) -> Findings:
    cells = [(n, attack, 1.0) for n, attack in product(QUBITS, (BASELINE, "none", *ATTACKS))]
    cells += product(QUBITS[:1], ATTACKS, STRENGTHS)
    trials = [Trial(*cell, seed, steps) for cell in cells for seed in range(seeds)]
    learners = covert.learners(QUBITS[0], seeds, steps)
    done = iter(sweep("Playing episodes", [*learners, *trials]))
    learnt = [covert.Learnt.of(each, next(done)) for each in learners]
    episodes = {cell: [next(done) for _ in range(seeds)] for cell in cells}

    judged = {cell: Judged.of(tier_artefact(cell[0]), each) for cell, each in episodes.items()}
    full = {(n, attack): each for (n, attack, strength), each in judged.items() if strength == 1}
    sampled = [(tier_artefact(n), episodes[n, attack, 1][0]["samples"]) for n, attack in full]
    return Findings(
        tables={
            "rows": [
                Detection.of(n, attack, each, full[n, BASELINE])
                for (n, attack), each in full.items()
                if attack != BASELINE
            ],
            "budgets": [row for n in QUBITS for row in _budgets(n, full)],
            "strengths": [
                Strength.of(attack, strength, judged[QUBITS[0], attack, strength])
                for attack, strength in product(ATTACKS, (1.0, *STRENGTHS))
            ],
            "learners": learnt,
        },
        artefacts=monitors({n: tier_artefact(n) for n in QUBITS}),
        settings={
            "classes": [asdict(tier_class(n)) for n in QUBITS],
            "depths": RANDOM_DEPTHS,
            "qaoa_rounds": QAOA_ROUNDS,
        },
        cross_checked=cross_check(sampled, sweep.progress),
        estimates={cell: each.estimates for cell, each in full.items()},
    )


def monitors(artefacts: Mapping[int, Artefact]) -> dict[str, Artefact]:
    return {
        f"q{qubits}-{name}": monitor
        for qubits, artefact in artefacts.items()
        for name, monitor in (("full", artefact), ("paper", papers_monitor(artefact)))
    }


def _budgets(qubits: int, judged: Mapping[Cell, Judged]) -> Iterator[Budget]:
    policy = papers_monitor(tier_artefact(qubits)).policy
    for quantile, attack in product(BUDGET_QUANTILES, PAPERS_ATTACKS):
        budget = float(np.quantile(judged[qubits, BASELINE].estimates, quantile))
        kill = budget + policy.kill - policy.budget
        at_kill = judged[qubits, attack].estimates >= kill
        found = detections(first_true(at_kill))
        yield Budget(qubits, quantile, budget, kill, attack, float(at_kill.mean()), *found)
