"""The sequence test's tables of scores."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.fixed import SCORE_FRACTION
from nadgo_artefacts.parameters import GAP, TELEMETRY

MAX_SURPRISAL = 12.0
"""In nats. A capture cannot tell rarer transitions apart."""
FOLDS = 8
"""The stretches that a capture is cut into, so that each can be judged by what the rest gives."""

Table = NDArray[np.int64]


def score_table(
    feature: int, column: NDArray[np.uint8], values: NDArray[np.uint16], edges: Sequence[int]
) -> tuple[Table, NDArray[np.int32]]:
    """One feature's table, and the scores that fresh traffic like the capture would get from it.

    A table flatters the samples it was made from. So each fold is scored by a table of the others.
    """
    bins = len(edges) + 1
    widths = _log_widths(values, edges) if feature in (GAP, TELEMETRY) else 0

    def table(counts: NDArray[np.intp]) -> Table:
        nats = _surprisal(counts.reshape(bins, bins)) + widths
        return np.rint(nats * 2**SCORE_FRACTION).astype(np.int64)

    folds = np.array_split(transitions(column, bins), FOLDS)
    counts = np.array([np.bincount(fold, minlength=bins**2) for fold in folds])
    whole = counts.sum(axis=0)
    fresh = [
        table(whole - own).astype(np.int32).ravel()[fold]
        for fold, own in zip(folds, counts, strict=True)
    ]
    return table(whole), np.concatenate(fresh)


def transitions(column: NDArray[np.uint8], bins: int) -> NDArray[np.uint8]:
    """For each interval but the first, the index into a flattened table."""
    return column[:-1] * np.uint8(bins) + column[1:]


def _surprisal(counts: NDArray[np.intp]) -> NDArray[np.float64]:
    """−ln P(bin | previous bin). After a bin seldom seen, it falls back on −ln P(bin)."""
    marginal = (counts.sum(axis=0) + 0.5) / (counts.sum() + len(counts) / 2)
    chance = (counts + marginal) / (counts.sum(axis=1, keepdims=True) + 1)
    return np.minimum(-np.log(chance), MAX_SURPRISAL)


def _log_widths(values: NDArray[np.uint16], edges: Sequence[int]) -> NDArray[np.float64]:
    """What turns the surprisal of a bin into that of a value within it.

    Quantile bins are equally likely by construction. Without their widths, traffic that huddles in
    the narrow middle ones would be exactly as surprising as nominal traffic.
    """
    seen = np.bincount(values)
    real = np.arange(len(seen), dtype=np.float64)
    counts, total, squares = (
        np.bincount(np.searchsorted(edges, real), seen * real**power, len(edges) + 1)
        for power in range(3)
    )
    mean, square = total / np.maximum(counts, 1), squares / np.maximum(counts, 1)
    widths = np.sqrt(12 * (square - mean**2) + 1)
    widths[counts == 0] = widths.max()
    return np.log(widths / widths.min())
