"""What an evaluation gives back, and the statistics that its parts share."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import CheckError
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.progress import Progress, tracked
from nadgo_host.link import LinkMonitor

from ..front_end import FrontEnd
from ..twin import Twin
from .episode import judged

CONFIDENCE = 0.95

Cell = tuple[int, str]
"""A number of qubits and an attack."""


@dataclass(frozen=True, eq=False)
class Findings:
    tables: Mapping[str, Sequence[Any]]
    """The tables by name, each a list of dataclasses. The main one is `rows`."""
    artefacts: Mapping[str, Artefact]
    """The artefact of every monitor that was used, by name."""
    settings: Mapping[str, object]
    cross_checked: int
    """How many intervals the RTL twin judged again, with the same result as the model."""
    estimates: Mapping[Cell, NDArray[np.float64]] = field(default_factory=dict)
    """Uncapped Δ̂, as `[seed, interval]`."""


def cross_check(episodes: Sequence[tuple[Artefact, Samples]], progress: Progress) -> int:
    with closing(LinkMonitor(Twin(FrontEnd(np.random.default_rng(0))))) as twin:
        for artefact, samples in tracked(episodes, "Cross-checking on the RTL twin", progress):
            rtl, model = twin.replay(artefact, samples), judged(artefact, samples)
            if (rtl.kl_sum != model.kl_sum).any() or (rtl.decision != model.decision).any():
                raise CheckError("the RTL twin and the integer model disagree on an episode")
    return sum(len(samples) for _, samples in episodes)


def detections(abort_at: Sequence[int | None]) -> tuple[int, float | None]:
    """How many episodes aborted, and the median of the intervals that those had played."""
    delays = [each + 1 for each in abort_at if each is not None]
    return len(delays), float(np.median(delays)) if delays else None


def first_true(flags: NDArray[np.bool_]) -> list[int | None]:
    """Return the index of the first true flag in each row, or None where there is none."""
    return [int(row.argmax()) if row.any() else None for row in flags]


def mean_and_margin(per_seed: ArrayLike) -> tuple[float | None, float | None]:
    """Return the mean over seeds, and the half-width of its confidence interval (Student's t).

    A seed whose value is NaN is left out.
    """
    values = np.asarray(per_seed, np.float64)
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else None), None
    if np.ptp(values) == 0:
        return float(values[0]), 0.0
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
    return float(values.mean()), float(quantile * stats.sem(values))
