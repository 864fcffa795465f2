"""The physical pulses of one shot: all that an observer of the control lines sees."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from .placement import Placement, Pulse
from .segments import Schedule
from .steps import PULSES_PER_SLOT, Step


class PulseRow(NamedTuple):
    """One line of pulses.csv."""

    start_ns: float
    duration_ns: float
    channel: str
    kind: str


def channel(pulse: Pulse) -> str:
    """`d3` drives qubit 3, `m3` reads and resets it, and `u3_4` entangles it with qubit 4."""
    prefix = {"sx": "d", "measure": "m", "reset": "m"}.get(pulse.name, "u")
    return prefix + "_".join(map(str, pulse.qubits))


def after_slot(step: Step, placement: Placement) -> list[Pulse]:
    """The pulses that start together once a step's slot has ended."""
    return [
        *(placement.entanglers[edge] for edge in step.edges),
        *(placement.sites[position].measure for position, _ in step.measured),
        *(site.reset for site in placement.sites if step.resets),
        *(placement.sites[position].sx for position in step.turned),
    ]


def pulse_rows(
    schedule: Schedule, placement: Placement, jitter_ns: Sequence[float] | None
) -> list[PulseRow]:
    """Every pulse of a shot, in order of time."""
    timing = schedule.timing

    @cache
    def pattern(step: Step) -> list[tuple[int, float, str, str]]:
        played = [(k * timing.sx, s.sx) for k in range(PULSES_PER_SLOT) for s in placement.sites]
        played += [(timing.slot, pulse) for pulse in after_slot(step, placement)]
        return [(offset, p.duration_ns, channel(p), p.name) for offset, p in played]

    return [
        PulseRow((start + offset) * timing.tick_ns, duration_ns, line, kind)
        for step, start in zip(schedule.steps, schedule.starts(jitter_ns), strict=True)
        for offset, duration_ns, line, kind in pattern(step)
    ]


def pulses_csv(rows: Iterable[PulseRow]) -> str:
    """The text of pulses.csv, with times to the picosecond."""

    @cache
    def number(time_ns: float) -> str:
        return f"{time_ns:.3f}".rstrip("0").rstrip(".")

    lines = (f"{number(r.start_ns)},{number(r.duration_ns)},{r.channel},{r.kind}\n" for r in rows)
    return ",".join(PulseRow._fields) + "\n" + "".join(lines)
