"""Code that every monitor's `stream` uses, so that all monitors give the same trace."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence

import numpy as np

from nadgo_artefacts.codebook import BINS_OF
from nadgo_artefacts.parameters import BURST_INTERVALS, CODEWORDS, Samples
from nadgo_gateware.registers import JITTER_INTERVALS

from .monitor import Burst, Observation


def in_turn(
    dispatch: Callable[[Burst], Observation], bursts: Iterable[Burst]
) -> Generator[Observation, None, None]:
    """Dispatch each burst once the one before is reported, until the permit falls."""
    for burst in bursts:
        yield (observation := dispatch(burst))
        if observation.verdicts.cause:
            return


def taken_ahead(bursts: Iterable[Burst]) -> Iterator[Burst]:
    """Yield `bursts` unchanged, but read as far ahead as the gateware's jitter queue holds.

    How far ahead depends on their lengths alone, and never on the link's timing.
    """
    waiting, intervals = deque[Burst](), 0
    for burst in bursts:
        waiting.append(burst)
        intervals += len(burst)
        while intervals + BURST_INTERVALS > JITTER_INTERVALS:
            intervals -= len(waiting[0])
            yield waiting.popleft()
    yield from waiting


def representatives(edges: Sequence[Sequence[int]]) -> Samples:
    """Return one stand-in sample for each codeword, which falls in that codeword's bins.

    A feature takes the middle of its bin, rounded down. The outer bins have one edge, and take the
    value next to it.
    """
    samples = np.empty((CODEWORDS, len(edges)), np.uint16)
    for feature, each in enumerate(map(np.array, edges)):
        values = np.concatenate([each[:1], (each[:-1] + 1 + each[1:]) // 2, each[-1:] + 1])
        samples[:, feature] = values[BINS_OF[:, feature]]
    return samples
