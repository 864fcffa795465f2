"""Where a tProc v2 stops queueing pulses to wait for a dispatch trigger.

Its core issues pulses more slowly than a dense segment plays them. So it fills the ports' queues
some segments ahead, a share in each interval, and a trigger only releases what is already there.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from .qick_firmware import NAME
from .target import refusal

MAX_AHEAD = 3


@dataclass(frozen=True)
class Work:
    """A piece of a segment that the core queues without stopping."""

    cycles: int
    writes: int
    """To the markers' queue, which is the fullest."""


Pass = Sequence[Sequence[Work]]
"""The segments of the prelude or of a shot."""


def plan_waits(passes: Sequence[Pass], cycles: int, depth: int) -> tuple[int, list[list[int]]]:
    """How many segments ahead the core works, and the pieces done before each wait of each pass.

    A pass has one wait for each of its segments. Wait `i` releases segment `i - ahead`. The core
    has `cycles` between waits, and a queue holds `depth` writes.
    """
    for ahead in range(MAX_AHEAD + 1):
        plans = [_latest(each, ahead, cycles) for each in passes]
        if not all(plans):
            continue
        pairs = zip(passes, plans, strict=True)
        needed = max(_fullest(one, each, plan, ahead) for each, plan in pairs for one in passes)
        if needed > depth:
            reason = f"it needs {needed} entries in a port's queue, which holds {depth}"
            raise refusal(NAME, reason, "Build the tProc with a larger FIFO_DEPTH")
        return ahead, plans
    raise refusal(
        NAME,
        f"the core has {cycles} cycles between triggers, too few to queue the pulses in time",
        "Use fewer qubits, or a device with longer pulses",
    )


def _latest(segments: Pass, ahead: int, cycles: int) -> list[int]:
    """The plan that queues everything as late as it can. Empty if there is none."""
    spent = [0, *accumulate(piece.cycles for segment in segments for piece in segment)]
    due = [0] * ahead + list(accumulate(map(len, segments)))
    plan = [len(spent) - 1]
    for wait in reversed(range(len(segments) - 1)):
        plan.append(max(due[wait], bisect_left(spent, spent[plan[-1]] - cycles)))
    return plan[::-1] if spent[plan[-1]] <= cycles else []


def _fullest(before: Pass, segments: Pass, plan: Sequence[int], ahead: int) -> int:
    """The most writes that wait in the queue, counting all of the segment that plays."""
    written = [0, *accumulate(piece.writes for segment in segments for piece in segment)]
    earlier = (list(before) * (ahead + 1))[-ahead - 1 :]
    sizes = [sum(piece.writes for piece in segment) for segment in (*earlier, *segments)]
    played = [0, *accumulate(sizes)]
    return max(played[ahead + 1] + written[done] - played[i] for i, done in enumerate(plan))
