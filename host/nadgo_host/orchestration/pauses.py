"""Holding the host's work between dispatches to lengths of time that no circuit affects."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

LEAST_PAUSE_S = 0.002
WIDEST_STEP_S = 0.25
"""Pauses double up to this, and then grow by this, so that a long wait gains little more."""
SLACK = 1.125
"""A pause's first deadline, over the processor time that it spends."""


@dataclass(frozen=True)
class Clock:
    wall_s: Callable[[], float] = time.perf_counter
    processor_s: Callable[[], float] = time.thread_time
    sleep: Callable[[float], None] = time.sleep


@dataclass(frozen=True)
class Allowance:
    """The processor time for each piece of work on a block. 0 where none could be measured."""

    compile_s: float = 0
    load_s: float = 0
    collect_s: float = 0


CLOCK = Clock()


@contextmanager
def held(allowed_s: float) -> Iterator[None]:
    """Make the work inside spend `allowed_s` of processor time, and end on a step of a scale.

    The time is spent and not slept, so that a busy machine delays every circuit alike. Work that
    overruns, or that waits for something else, shows only which step it reached.
    """
    began_s, spent_by_s = CLOCK.wall_s(), CLOCK.processor_s() + allowed_s
    try:
        yield
    except Exception:  # How soon a block failed is hidden too. Ctrl-C does not wait.
        _wait(began_s, spent_by_s, allowed_s)
        raise
    _wait(began_s, spent_by_s, allowed_s)


def _wait(began_s: float, spent_by_s: float, allowed_s: float) -> None:
    while CLOCK.processor_s() < spent_by_s:
        pass
    taken_s, pause_s = CLOCK.wall_s() - began_s, max(SLACK * allowed_s, LEAST_PAUSE_S)
    while pause_s < taken_s:
        pause_s += min(pause_s, WIDEST_STEP_S)
    CLOCK.sleep(pause_s - taken_s)
