"""Attacks caught and false trips, for the demo's class on the integer model.

`attacks` exits 1 unless every attack aborts on every seed, within twice the first release's median
delay, or for a single event in its interval or the next. `statistical` exits 1 unless the
statistical rules alone catch the lasting attacks. `lower` exits 1 if artefacts fitted for rates
that can be counted trip more often than they state. `fresh` exits 1 on any false trip of the
shipped artefact.
"""

import argparse
import sys
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import nadgo
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.provenance import INTERVALS_PER_DAY
from nadgo_artefacts.verdicts import Cause
from nadgo_calibration.capture import CapturePlan
from nadgo_calibration.fit import DEFAULT_INTERVALS, fit_artefact
from nadgo_host.orchestration.loop import JobLoop
from nadgo_host.randomness import Streams
from nadgo_sim.attacks import ATTACKS, SINGLE_EVENTS
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.references import DEMO, SEED, SHIPPED, modelled

from .speed.timing import DEMO_CIRCUIT

SEEDS, DEMO_INTERVALS, BLOCK_SHOTS = 40, 8192, 128
MODES = {"ladder": None, "depth 4": 4}
NOMINAL_JOB_INTERVALS = 10**6
REPORTED_INTERVALS = 5 * 10**7
FIRST_RELEASE_DELAYS = {"rl": 3, "timing": 2, "quiet": 41.5, "mode": 102, "order": 42.5}
COUNTABLE_INTERVALS = 10**5, 10**6, 10**7
"""Between false trips."""


def job(
    artefact: Artefact, seed: int, attack: str | None, intervals: int, exact: bool = True
) -> tuple[int, Cause]:
    """The intervals played, with feedback on, and what ended them early."""
    assert artefact.workload
    streams = Streams(seed)
    monitor = ModelMonitor(
        FrontEnd(streams.observable("controller"), attack, artefact), exact=exact
    )
    loop, done = JobLoop(monitor, streams), 0
    while done < intervals:
        loop.tune(artefact)
        for played in loop.play(artefact.workload, BLOCK_SHOTS):
            verdicts = played.observation.verdicts
            done += len(verdicts)
            if verdicts.cause:
                return done, verdicts.cause
    return done, Cause.NONE


def false_trips(artefact: Artefact, intervals: int) -> Counter[str]:
    """By cause, in that many fresh nominal intervals."""
    done, seed, causes = 0, SEEDS, Counter[str]()
    while done < intervals:
        played, cause = job(artefact, seed, None, min(NOMINAL_JOB_INTERVALS, intervals - done))
        done, seed = done + played, seed + 1
        causes.update([cause.label] * bool(cause))
        if done // REPORTED_INTERVALS > (done - played) // REPORTED_INTERVALS:
            print(f"{causes.total()} false trips after {done:,} intervals", file=sys.stderr)
    return causes


def attacks() -> bool:
    """Through `nadgo.run`, with the sequencer's model playing. Reports are not drawn."""
    passed = True
    print("class    attack         aborted  median delay  longest  causes")
    for (name, depth_class), attack in product(MODES.items(), ATTACKS + SINGLE_EVENTS):
        with TemporaryDirectory() as folder, patch("nadgo.reports.run.run_report", return_value=""):
            run = partial(nadgo.run, DEMO_CIRCUIT, monitor="model", depth_class=depth_class)
            results = [
                run(attack=attack, seed=seed, shots=BLOCK_SHOTS, out=Path(folder, str(seed)))
                for seed in range(SEEDS)
            ]
        aborted = [each for each in results if each.abort_at is not None]
        delays = [1 + (each.abort_at or 0) - (each.attack_at or 0) for each in aborted]
        passed &= _row(name, attack, delays, [each.cause or "" for each in aborted])
        passed &= attack in ATTACKS or set(delays) <= {1, 2}
    return passed


def statistical() -> bool:
    """With the exact checks off, as for a controller that keeps its own time."""
    passed = True
    for name, path in zip(MODES, (DEMO, SHIPPED / "q4-d4.json"), strict=True):
        artefact = storage.load(path)
        for attack in ATTACKS:
            jobs = [job(artefact, seed, attack, DEMO_INTERVALS, False) for seed in range(SEEDS)]
            aborted = [(delay, cause.label) for delay, cause in jobs if cause]
            _row(name, attack, [delay for delay, _ in aborted], [cause for _, cause in aborted])
            passed &= len(aborted) == SEEDS
    return passed


def _row(name: str, attack: str, delays: list[int], causes: list[str]) -> bool:
    median = np.median(delays or [np.inf])
    print(
        f"{name:<7}  {attack:<13}  {len(delays):>7}  {median:>12g}  {max(delays, default=0):>7}  "
        f"{dict(Counter(causes))}",
        flush=True,
    )
    return len(delays) == SEEDS and bool(median <= 2 * FIRST_RELEASE_DELAYS.get(attack, 1))


def lower(artefact: Artefact, intervals: int) -> bool:
    assert artefact.workload
    passed = True
    recording = CapturePlan(artefact.workload, DEFAULT_INTERVALS, Streams(SEED)).whole(modelled)
    refit = partial(
        fit_artefact,
        recording.samples,
        latencies_ns=recording.latencies_ns,
        workload=artefact.workload,
    )
    print(f"aim    likely  at most  counted in {intervals:,} intervals")
    for between in COUNTABLE_INTERVALS:
        tight = refit(false_trip_days=between / INTERVALS_PER_DAY)
        stated = tight.provenance.validation
        assert stated
        likely, most = stated.false_abort_rate * intervals, stated.false_abort_rate_high * intervals
        causes = false_trips(tight, intervals)
        row = f"{1 / between:.0e}  {likely:>6.1f}  {most:>7.1f}  {causes.total()}  {dict(causes)}"
        print(row, flush=True)
        passed &= causes.total() <= most + 2 * most**0.5
    return passed


def fresh(artefact: Artefact, intervals: int) -> bool:
    causes = false_trips(artefact, intervals)
    print(f"{causes.total()} false trips in {intervals:,} nominal intervals: {dict(causes)}")
    return not causes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", nargs="?", choices=["attacks", "statistical", "lower", "fresh"], help="or all"
    )
    parser.add_argument("--intervals", type=int, default=10**8, help="of nominal traffic")
    options, artefact = parser.parse_args(), storage.load(DEMO)
    parts = {
        "attacks": attacks,
        "statistical": statistical,
        "lower": partial(lower, artefact, options.intervals),
        "fresh": partial(fresh, artefact, options.intervals),
    }
    passed = [part() for name, part in parts.items() if options.part in (None, name)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
