"""Whether artefacts fitted to short traces keep their stated false-trip rate on fresh rows.

Exits 1 if an artefact for 30 days trips, if those for a rate that can be counted trip more often
than they state by over two standard errors, or if over 2% of the stationary captures are refused.
"""

import argparse
import sys

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.provenance import INTERVALS_PER_DAY
from nadgo_calibration.fit import FALSE_TRIP_DAYS, fit_artefact
from tests.processes import PROCESSES

ROWS = 10**4, 2 * 10**4
COUNTABLE_DAYS = 10**5 / INTERVALS_PER_DAY
CHUNK = 2**14


def trips(artefact: Artefact, samples: Samples) -> list[str]:
    """The cause of each trip, arming again after it."""
    codewords, model, causes, at = quantise(samples, artefact.edges), IntegerModel(artefact), [], 0
    while at < len(codewords):
        verdicts = model.judge(codewords[at : at + CHUNK])
        at += CHUNK
        if verdicts.abort_at is not None:
            at -= CHUNK - 1 - verdicts.abort_at
            causes.append(verdicts.cause.label)
            model = IntegerModel(artefact)
    return causes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--captures", type=int, default=4, help="of each length and process")
    parser.add_argument("--fresh", type=int, default=10**6, help="rows for each artefact")
    parser.add_argument("--seed", type=int, default=2000)
    options, passed, refused, captured = parser.parse_args(), True, 0, 0
    print("process           refused  trips at 30 days  trips at 1 in 10⁵  stated")
    for name, process in PROCESSES.items():
        fresh = process(options.fresh, options.seed)
        rare, counted, stated, before = [], 0, 0.0, refused
        for number, rows in enumerate(np.repeat(ROWS, options.captures).tolist(), 1):
            capture, captured = process(rows, options.seed + number), captured + 1
            try:
                rare += trips(fit_artefact(capture, false_trip_days=FALSE_TRIP_DAYS), fresh)
                tight = fit_artefact(capture, false_trip_days=COUNTABLE_DAYS)
            except InputError as error:
                refused += 1
                print(f"  {rows:,} rows: {error}", file=sys.stderr)
                continue
            assert tight.provenance.validation
            counted += len(trips(tight, fresh))
            stated += tight.provenance.validation.false_abort_rate_high * len(fresh)
        row = f"{name:<16}  {refused - before:>7}  {len(rare):>16}  {counted:>17}  {stated:>6.0f}"
        print(row, *sorted(set(rare)), flush=True)
        passed &= not rare and counted <= stated + 2 * stated**0.5
    return int(not passed or refused > 0.02 * captured)


if __name__ == "__main__":
    sys.exit(main())
