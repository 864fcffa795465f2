"""The first release's shot, which its artefacts were calibrated on. It must never change.

It is a design block, a reset and the computation. The computation takes as few segments as it can,
and the design block then grows until its segments hold as many pulses as the computation's.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

from .segments import Cutter, Schedule, require_dispatchable
from .steps import Step
from .timing import Timing

EXTRA_COVER = (0.0, 0.03)
"""For each level of leakage feedback, the share by which the design block grows."""


def first_release_schedules(
    timing: Timing,
    qubits: int,
    design: Callable[[int], list[Step]],
    least_layers: int,
    computation: Sequence[Step],
) -> tuple[Schedule, ...]:
    """A schedule for each level. `design(layers)` gives a design block and its reset."""
    cutter = Cutter(timing, qubits)
    # A short computation shares its segment with the reset and the end of the design block.
    block = design(least_layers)
    spare = cutter.capacity - sum(map(timing.length, computation))
    shared = sum(used <= spare for used in accumulate(map(timing.length, block[:0:-1])))
    tail = [*block[len(block) - shared :], *computation]
    tail_groups = cutter.spread(tail, cutter.fewest(tail))
    batch = max(cutter.pulses(tail) / len(tail_groups), cutter.pulses(block[:-1]) / len(block))

    # Where each step fills a segment, more cover would mean more segments.
    roomy = 2 * timing.length(block[0]) <= cutter.capacity
    extras = [extra * roomy for extra in EXTRA_COVER]

    def head(layers: int, extra: float = 0.0) -> list[Step]:
        steps = design(layers + math.ceil(layers * extra))
        return steps[: len(steps) - shared]

    least_pulses = cutter.pulses(head(least_layers))
    count = max(
        min(math.ceil(least_pulses / batch), len(head(least_layers))),
        cutter.fewest(head(least_layers, extras[-1])),
    )
    layer_pulses = (cutter.pulses(head(least_layers + 2)) - least_pulses) / 2
    layers = least_layers + max(0, round((count * batch - least_pulses) / layer_pulses))
    while cutter.fewest(head(layers, extras[-1])) > count:
        layers -= 1

    schedules = []
    for extra in extras:
        steps = head(layers, extra)
        # A computation that runs on into the next segment starts as late as it can.
        late = [count] if len(tail_groups) > 1 else []
        segments = cutter.segments([*cutter.spread(steps, count), *tail_groups], late)
        require_dispatchable(segments)
        computing = range(len(steps) + shared, len(steps) + len(tail))
        schedules.append(Schedule(timing, (*steps, *tail), segments, (computing,)))
    return tuple(schedules)
