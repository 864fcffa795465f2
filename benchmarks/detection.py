"""Attacks caught and false aborts, under the demo's shipped artefact on the integer model.

Exits 1 unless every attack aborts on every seed, `rl` and `timing` within a median of 20
intervals, and fresh nominal traffic aborts at most once in 10⁷ intervals.
"""

import argparse
import sys
from collections import Counter

import numpy as np

from nadgo_artefacts import storage
from nadgo_artefacts.verdicts import Cause
from nadgo_host.jitter import ParticleFilter
from nadgo_host.orchestration.feedback import Feedback
from nadgo_host.pacing import Pacer
from nadgo_host.randomness import Streams
from nadgo_sim.attacks import ATTACKS
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.references import DEMO

ARTEFACT = storage.load(DEMO)
SEEDS, DEMO_INTERVALS, BLOCK_SHOTS = 40, 8192, 128
NOMINAL_JOB_INTERVALS = 10**6


def job(seed: int, attack: str | None, intervals: int) -> tuple[int, Cause]:
    """The intervals played, with feedback on, and what ended them early."""
    assert ARTEFACT.workload
    streams = Streams(seed)
    monitor = ModelMonitor(FrontEnd(streams.observable("controller"), attack, ARTEFACT))
    monitor.arm(ARTEFACT)
    pacer, feedback = Pacer(monitor, ParticleFilter(streams.observable("jitter"))), Feedback()
    done = 0
    while done < intervals:
        feedback.retune(ARTEFACT)
        for played in pacer.play(ARTEFACT.workload, BLOCK_SHOTS, level=feedback.level):
            verdicts = played.observation.verdicts
            done += len(verdicts)
            if verdicts.cause:
                return done, verdicts.cause
            feedback.observe(verdicts.delta(ARTEFACT), ARTEFACT.policy.budget)
    return done, Cause.NONE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--intervals", type=int, default=10**8, help="of nominal traffic")
    wanted, passed = parser.parse_args().intervals, True
    print("attack  aborted  median delay  longest  causes")
    for attack in ATTACKS:
        delays, causes = zip(*(job(s, attack, DEMO_INTERVALS) for s in range(SEEDS)), strict=True)
        aborted, median = sum(map(bool, causes)), np.median(delays)
        labels = dict(Counter(cause.label for cause in causes))
        print(f"{attack:<6}  {aborted:>7}  {median:>12g}  {max(delays):>7}  {labels}", flush=True)
        passed &= aborted == SEEDS and (attack not in ("rl", "timing") or median <= 20)

    done, seed, false_aborts = 0, SEEDS, []
    while done < wanted:
        played, cause = job(seed, None, min(NOMINAL_JOB_INTERVALS, wanted - done))
        done, seed = done + played, seed + 1
        false_aborts += [cause.label] * bool(cause)
    print(f"{len(false_aborts)} false aborts in {done:,} nominal intervals: {false_aborts}")
    return 0 if passed and len(false_aborts) <= wanted / 10**7 else 1


if __name__ == "__main__":
    sys.exit(main())
