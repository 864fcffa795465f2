"""Holding the pause after a block to a length of time that no circuit affects."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

LEAST_PAUSE_S = 0.002
WIDEST_STEP_S = 0.25
"""No step is wider than this, so that a long wait gains little more."""
SLACK = 1.05
"""A pause's first deadline, over the processor time that it spends."""


@dataclass(frozen=True)
class Allowance:
    """The lengths that a pause may have. They must not depend on the circuit."""

    processor_s: float = 0
    """The processor time that it spends. 0 where the work could not be timed beforehand."""
    growth: float = 2
    """Each longer length, over the one before."""


@dataclass(frozen=True)
class Clock:
    wall_s: Callable[[], float] = time.perf_counter
    processor_s: Callable[[], float] = time.thread_time
    sleep: Callable[[float], None] = time.sleep


CLOCK = Clock()


@contextmanager
def held(allowance: Allowance) -> Iterator[None]:
    """Make the work inside spend the allowance's processor time, and end on a step of its scale.

    The time is spent and not slept, so that a busy machine delays every circuit alike. Work that
    overruns, or that waits for something else, shows only which step it reached.
    """
    began_s, spent_by_s = CLOCK.wall_s(), CLOCK.processor_s() + allowance.processor_s
    try:
        yield
    except Exception:  # How soon a block failed is hidden too. Ctrl-C does not wait.
        _wait(began_s, spent_by_s, allowance)
        raise
    _wait(began_s, spent_by_s, allowance)


def _wait(began_s: float, spent_by_s: float, allowance: Allowance) -> None:
    while CLOCK.processor_s() < spent_by_s:
        pass
    taken_s = CLOCK.wall_s() - began_s
    pause_s = max(SLACK * allowance.processor_s, LEAST_PAUSE_S)
    while pause_s < taken_s:
        pause_s += min((allowance.growth - 1) * pause_s, WIDEST_STEP_S)
    CLOCK.sleep(pause_s - taken_s)
