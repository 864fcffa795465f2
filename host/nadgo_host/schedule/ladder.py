"""A shot of one or more rungs, and the design block that plays ahead of it."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain, islice

from .segments import Cutter, Schedule, TooLongError, require_dispatchable
from .steps import PULSES_PER_SLOT, Step
from .timing import Timing

DESIGN_EVERY = (0, 64)
"""For each level of leakage feedback, the shots after which the design block plays again."""
MOST_STEPS = 3 * 4096 + 256 + 1
"""All the rungs together may be as long as the longest single one, which a sequencer holds."""

Groups = list[list[Step]]


def ladder_schedules(
    timing: Timing,
    qubits: int,
    rungs: Sequence[Sequence[Step]],
    design: Iterator[Step],
    least_design_steps: int,
    *,
    every_shot: bool = False,
) -> tuple[Schedule, ...]:
    """A schedule for each level. They differ only in how often the design block plays."""
    if (total := sum(map(len, rungs))) > MOST_STEPS:
        raise TooLongError(
            f"A shot of this class has {total} steps, over the limit of {MOST_STEPS}."
        )
    cutter = Cutter(timing, qubits)
    shot = _shot(cutter, rungs)
    require_dispatchable(shot.segments)
    groups = _prelude(cutter, [each.pulses for each in shot.segments], design, least_design_steps)
    prelude = Schedule(timing, tuple(chain(*groups)), cutter.segments(groups))
    return tuple(
        replace(shot, prelude=prelude, design_every=1 if every_shot else every)
        for every in DESIGN_EVERY
    )


def _shot(cutter: Cutter, rungs: Sequence[Sequence[Step]]) -> Schedule:
    """Qubits decohere while they wait for a dispatch, so each computation spans as few segments as
    it can. Within that, it shares them with its neighbours."""
    groups: Groups = [[]]
    spans, late, bits = [], [], 0
    for rung in rungs:
        steps = [replace(s, measured=tuple((p, bit + bits) for p, bit in s.measured)) for s in rung]
        bits += sum(len(step.measured) for step in rung)
        groups[-1:] = cutter.fill([*groups[-1], Step(resets=True)])
        first = sum(map(len, groups))
        spans.append(range(first, first + len(steps)))
        alone, shared = cutter.fill(steps), cutter.fill([*groups[-1], *steps])
        groups[-1:] = shared if len(shared) == len(alone) else [groups[-1], *alone]
        if len(alone) > 1:
            late.append(len(groups) - len(alone))
    segments = cutter.segments(groups, late)
    return Schedule(cutter.timing, tuple(chain(*groups)), segments, tuple(spans))


def _prelude(cutter: Cutter, batches: Sequence[int], design: Iterator[Step], least: int) -> Groups:
    """At least `least` steps of `design`, as whole shots whose segments have `batches` pulses.

    The monitor then sees the same traffic however often the design block plays. Steps that entangle
    nothing make up the counts. They leave the design as it is, since every slot is Haar-random.
    """
    groups: Groups = []
    ahead, taken = deque(islice(design, max(batches) + least)), 0
    while taken < least:
        before = taken
        for batch in batches:
            count, fillers = _matched(cutter, batch, list(islice(ahead, batch // cutter.qubits)))
            groups.append([ahead.popleft() for _ in range(count)] + fillers)
            ahead.extend(islice(design, count))
            taken += count
        if taken == before or not all(groups):
            # The device is so slow that its segments leave no room. No sequencer plays it.
            entangling = (step for step in chain(*groups) if step.edges)
            return cutter.fill(list(islice(chain(entangling, ahead), least)))
    return groups


def _matched(cutter: Cutter, batch: int, steps: Sequence[Step]) -> tuple[int, list[Step]]:
    """How many of `steps` fit a segment of `batch` pulses, and the fillers that complete it."""
    qubits, slot = cutter.qubits, PULSES_PER_SLOT * cutter.qubits
    pulses = [0, *accumulate(step.pulses(qubits) for step in steps)]
    for count in reversed(range(len(pulses))):
        left = batch - pulses[count]
        needed = -(-left // (slot + qubits))
        if left < 0 or needed * slot > left:
            continue
        thirds = [(left - needed * slot + each) // needed for each in range(needed)]
        fillers = [Step(turned=tuple(range(each))) for each in thirds]
        if cutter.length([*steps[:count], *fillers]) <= cutter.capacity:
            return count, fillers
    return 0, []
