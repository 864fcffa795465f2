"""What a report needs from an audit log, in memory that does not grow with the run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts import storage
from nadgo_artefacts.parameters import WINDOW
from nadgo_artefacts.verdicts import Cause
from nadgo_calibration.shift import Shift, most_moved, shifts
from nadgo_host.audit.entries import Arm, Route
from nadgo_host.audit.layout import artefact_name
from nadgo_host.audit.stream import read

POINTS = 1500
SHOWN_ROUTES = 32


@dataclass(frozen=True, eq=False)
class History:
    peaks: NDArray[np.float64]
    """Rows of interval, Δ̂, budget and kill: the highest Δ̂ of each short stretch."""
    routes: list[Route]
    blocks: int
    arm: Arm | None
    """The last. None if the monitor was never armed."""
    moved: Shift | None
    """After an abort, the feature that most accounts for it, over the last window."""


def read_history(folder: Path, intervals: int) -> History:
    stretch = intervals // POINTS + 1
    peaks = np.zeros((-(-intervals // stretch), 4))
    peaks[:, 0] = np.arange(0, intervals, stretch)
    routes, blocks, first, recent, cause = [], 0, "", np.empty(0, np.uint16), Cause.NONE
    arm = None
    for entry in read(folder):
        if entry.kind == "arm":
            arm, first, recent = entry, first or entry.artefact, recent[:0]
        elif entry.kind == "route":
            routes += [entry] * (blocks < SHOWN_ROUTES)
            blocks += 1
        elif entry.kind == "intervals" and arm:
            verdicts, rows = entry.verdicts, (entry.first + np.arange(entry.count)) // stretch
            np.maximum.at(peaks[:, 1], rows, arm.delta(verdicts))
            peaks[rows, 2:] = arm.policy.budget, arm.policy.kill
            recent, cause = np.concatenate([recent, verdicts.codeword])[-WINDOW:], verdicts.cause

    moved = None
    if cause and arm:
        found = shifts(storage.load(folder / artefact_name(arm.artefact, first)), recent)
        moved = most_moved(found, cause)
    return History(peaks, routes, blocks, arm, moved)
