"""Calibrating from a CSV trace."""

from collections.abc import Iterator
from pathlib import Path

import pandas

from nadgo_artefacts.parameters import FEATURES
from nadgo_calibration.fit import fit_artefact
from nadgo_calibration.traces import read_trace
from tests.synthetic import autocorrelated_samples

from .timing import Figure, peak_bytes, seconds


def figures(folder: Path) -> Iterator[Figure]:
    samples, short, long = (
        autocorrelated_samples(10**6, 0),
        folder / "short.csv",
        folder / "long.csv",
    )
    table = pandas.DataFrame(samples, columns=FEATURES)
    table.to_csv(short, index=False)
    with long.open("w") as file:
        for seed in range(10):
            table[:] = autocorrelated_samples(10**6, seed)
            table.to_csv(file, index=False, header=not seed)

    def calibrate(path: Path) -> None:
        fit_artefact(read_trace(path).samples(None))

    pandas_s, short_s = seconds(lambda: pandas.read_csv(short)), seconds(lambda: calibrate(short))
    yield Figure(
        "fitting 10⁶ rows over pandas reading them",
        seconds(lambda: fit_artefact(samples)) / pandas_s,
        most=10,
    )
    yield Figure(
        "reading and fitting 10⁶ rows over pandas reading them", short_s / pandas_s, most=10
    )
    yield Figure("their time at 10⁷ rows", seconds(lambda: calibrate(long), 1) / short_s, most=13)
    peak = peak_bytes("calibrate", "--trace", long, "--out", folder)
    yield Figure("the command's memory at 10⁷ rows over 1 GB", peak / 1e9, most=1)
