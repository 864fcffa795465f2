"""How far each feature has moved from an artefact's reference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import BINS_OF
from nadgo_artefacts.parameters import FEATURE_BINS, FEATURES, Codewords
from nadgo_artefacts.verdicts import Cause


@dataclass(frozen=True, eq=False)
class Shift:
    """One feature's share of samples in each bin."""

    feature: str
    edges: tuple[int, ...]
    expected: NDArray[np.float64]
    seen: NDArray[np.float64]

    @property
    def nats(self) -> float:
        """The divergence of `seen` from `expected`."""
        held = self.seen > 0
        return float(self.seen[held] @ np.log(self.seen[held] / self.expected[held]))

    @property
    def labels(self) -> list[str]:
        return [*(f"≤ {edge}" for edge in self.edges), f"> {self.edges[-1]}"]


def shifts(artefact: Artefact, codewords: Codewords) -> list[Shift]:
    """Compare the codewords with the artefact's reference, for each of `FEATURES` in turn."""
    return [
        Shift(
            feature,
            edges,
            np.bincount(column, artefact.reference, bins).astype(np.float64),
            np.bincount(column[codewords], minlength=bins) / len(codewords),
        )
        for feature, edges, bins, column in zip(
            FEATURES, artefact.edges, FEATURE_BINS, BINS_OF.T, strict=True
        )
    ]


def most_moved(found: list[Shift], cause: Cause) -> Shift:
    """The feature whose sequence test sounded, or else the one that moved furthest."""
    furthest = max(found, key=lambda shift: shift.nats)
    alarmed = cause - Cause.SEQUENCE_GAP
    return found[alarmed] if alarmed in range(len(FEATURES)) else furthest
