"""Tier II: the same artefacts in an emulated cloud, with their thresholds aligned to it."""

from dataclasses import asdict, dataclass
from functools import cache
from itertools import product

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.parameters import INTERVAL_NS, MAX_JITTER_NS, TELEMETRY
from nadgo_calibration.fit import align
from nadgo_calibration.latency import Latencies
from nadgo_host.randomness import Streams

from ..attacks import ATTACKS
from ..front_end import WATTS_PER_CODE
from .cloud import SITES, Cloud
from .detection import BASELINE, Detection, Judged, stored
from .episode import Episode, TimedFrontEnd, play, tier_artefact
from .findings import Findings, cross_check, mean_and_margin
from .sweep import Arrays, Sweep
from .tier1 import monitors, streams_for

QUBITS = (4, 8)
ALIGNMENT_INTERVALS = 400_000
ALIGNMENT_SEED = 2**32


@dataclass(frozen=True)
class Trial:
    qubits: int
    attack: str
    seed: int
    steps: int

    def __call__(self) -> Arrays:
        attack = None if self.attack == BASELINE else self.attack
        artefact, streams = aligned(self.qubits), streams_for(self.attack, self.seed)
        episode, latencies_ns, cloud = _in_the_cloud(
            artefact, attack, self.seed, self.steps, streams
        )
        # A delay counts from the earliest moment at which the dispatch could have left.
        played_us = (INTERVAL_NS + latencies_ns + episode.jitter_ns + MAX_JITTER_NS) / 1000
        return stored(artefact, episode) | {
            "latency_us": played_us + np.resize(np.concatenate(cloud.overheads_us), self.steps),
            "switches": np.array(np.count_nonzero(np.diff(episode.routes))),
        }


@dataclass(frozen=True)
class Row(Detection):
    """One row of Tier II's results.

    Costs are for each interval that the paper's monitor admits. Margins are 95%, over the seeds.
    """

    paper_abort_rate_margin: float | None
    latency_us: float | None
    latency_us_margin: float | None
    power_mw: float | None
    power_mw_margin: float | None
    switches: float
    """How often the router changed backend in an episode."""


@cache
def aligned(qubits: int) -> Artefact:
    """The locked artefact, with its thresholds and latency window fitted to the cloud."""
    locked, streams = tier_artefact(qubits), Streams(ALIGNMENT_SEED)
    episode, latencies_ns, _ = _in_the_cloud(locked, None, 0, ALIGNMENT_INTERVALS, streams)
    return align(locked, episode.samples, latencies_ns=latencies_ns)


def tier2(seeds: int, steps: int, sweep: Sweep) -> Findings:
    cells = list(product(QUBITS, (BASELINE, "none", *ATTACKS)))
    trials = [Trial(*cell, seed, steps) for cell in cells for seed in range(seeds)]
    done = iter(sweep("Playing episodes", trials))
    episodes = {cell: [next(done) for _ in range(seeds)] for cell in cells}
    judged = {cell: Judged.of(aligned(cell[0]), each) for cell, each in episodes.items()}
    rows = [
        _row(Detection.of(n, attack, each, judged[n, BASELINE]), each, episodes[n, attack])
        for (n, attack), each in judged.items()
        if attack != BASELINE
    ]
    sampled = [(aligned(n), each[0]["samples"]) for (n, _), each in episodes.items()]
    return Findings(
        tables={"rows": rows},
        artefacts=monitors({n: aligned(n) for n in QUBITS}),
        settings={"sites": list(map(asdict, SITES)), "alignment_intervals": ALIGNMENT_INTERVALS},
        cross_checked=cross_check(sampled, sweep.progress),
        estimates={cell: each.estimates for cell, each in judged.items()},
    )


def _in_the_cloud(
    artefact: Artefact, attack: str | None, seed: int, steps: int, streams: Streams
) -> tuple[Episode, Latencies, Cloud]:
    cloud, conditions = Cloud(streams.observable("cloud")), [site.conditions for site in SITES]
    controller = TimedFrontEnd(streams.observable("controller"), attack, artefact, conditions)
    episode = play(artefact, seed, steps, controller, cloud.backends, streams)
    return episode, np.concatenate(controller.latencies_ns)[:steps], cloud


def _row(detection: Detection, judged: Judged, episodes: list[Arrays]) -> Row:
    def per_admitted(values: list[np.ndarray]) -> tuple[float | None, float | None]:
        return mean_and_margin(np.ma.array(values, mask=judged.at_kill).mean(1).filled(np.nan))

    latency = per_admitted([each["latency_us"] for each in episodes])
    power = per_admitted(
        [1000 * WATTS_PER_CODE * each["samples"][:, TELEMETRY] for each in episodes]
    )
    return Row(
        **asdict(detection),
        paper_abort_rate_margin=mean_and_margin(judged.at_kill.mean(axis=1))[1],
        latency_us=latency[0],
        latency_us_margin=latency[1],
        power_mw=power[0],
        power_mw_margin=power[1],
        switches=float(np.mean([each["switches"] for each in episodes])),
    )
