"""Timing how long a block's outcomes take to collect, for the slowest circuit of a class."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.parameters import INTERVAL_NS, TICK_NS
from nadgo_gateware.sequencer.program import Program
from nadgo_host.orchestration import pauses
from nadgo_host.orchestration.pauses import Allowance
from nadgo_host.orchestration.plan import Placed, Plan, Programs
from nadgo_host.orchestration.player import Player
from nadgo_host.padding.brickwork import empty
from nadgo_host.padding.conditionals import conditional_steps
from nadgo_host.padding.design import design_frames
from nadgo_host.padding.instance import Instance
from nadgo_host.padding.rounds import MAX_CONDITION_BITS
from nadgo_host.padding.template import Template
from nadgo_host.schedule.segments import Schedule
from nadgo_host.schedule.steps import Branch, Condition
from nadgo_sim.execution import TileBackend
from nadgo_sim.execution.qubits import LEAST_TOGETHER, NARROW_QUBITS
from nadgo_sim.rack.modelled import ModelledBlock
from nadgo_sim.rack.rack import Loading

MARGIN = 1.5
"""An allowance, over the time that the stand-in took."""
PLAIN_MARGIN = 1.125
"""The same, and its growth, for a model with no rounds, whose work hardly varies."""

Collect = Callable[[], Mapping[int, int]]

_measured: dict[tuple[Workload, int, bool, int, bool], Allowance] = {}


def allowances(
    plan: Plan, programs: Mapping[Placed, Programs], *, on_rtl: bool
) -> dict[Placed, Allowance]:
    """The time in which to collect each block. No circuit has a part in it.

    A class is timed once in a process. Nothing is timed on a backend that runs by itself, nor on a
    tile so wide that the stand-in could not be simulated.
    """
    shots = max(block.shots for block in plan.blocks())
    return {
        placed: _allowance(placed, each.controller, shots, on_rtl)
        for placed, each in programs.items()
    }


def stand_in(template: Template) -> Instance:
    """A random circuit in the highest rung, with a condition wherever one could be."""
    public_class, rng = template.public_class, np.random.default_rng(0)
    rung = public_class.rungs[0]
    brickwork = replace(empty(rung), public_class=public_class)
    branches = []
    for step, bits in conditional_steps(rung.steps):
        for position, shifts in enumerate(design_frames(1, rung.qubits, rng)[0].tolist()):
            read = bits[-MAX_CONDITION_BITS:]
            odd = frozenset(value for value in range(1 << len(read)) if value.bit_count() % 2)
            branches.append(Branch(step, position, Condition(read, odd), tuple(shifts)))
    return replace(
        template.instance(brickwork, template.placements[0], rng),
        frames=design_frames(len(rung.steps), rung.qubits, rng),
        branches=tuple(branches),
    )


def _allowance(placed: Placed, controller: Player[Any], shots: int, on_rtl: bool) -> Allowance:
    template, backend = placed.template, placed.backend
    if not isinstance(backend, TileBackend) or template.public_class.qubits > NARROW_QUBITS:
        return Allowance()
    key = template.workload, template.schedules[0].design_every, backend.noise, shots, on_rtl
    if key not in _measured:
        instance = stand_in(template)
        loading, schedule = controller.compile(instance, 0), instance.schedules[0]
        if on_rtl:
            _measured[key] = Allowance(MARGIN * _timed(instance, _counting(loading.program, shots)))
        else:
            # The first use of a kernel loads it, and the number of shots chooses the kernel.
            _playing(loading, schedule, min(shots, LEAST_TOGETHER))()
            collect = _playing(loading, schedule, shots)
            taken_s = _timed(instance, collect)
            if template.public_class.rounds:
                _measured[key] = Allowance(MARGIN * taken_s)
            else:  # One slow timing would be paid for in every block.
                taken_s = min(taken_s, _timed(instance, collect))
                _measured[key] = Allowance(PLAIN_MARGIN * taken_s, growth=PLAIN_MARGIN)
    return _measured[key]


def _timed(instance: Instance, collect: Collect) -> float:
    began_s = pauses.CLOCK.processor_s()
    instance.own(collect())
    return pauses.CLOCK.processor_s() - began_s


def _counting(program: Program, shots: int) -> Collect:
    """The RTL leaves only the counting, which is slowest when no two outcomes are alike."""
    size = shots * program.header.readouts
    results = np.random.default_rng(0).integers(1 << program.qubits, size=size, dtype=np.uint64)
    return partial(program.counts, results)


def _playing(loading: Loading, schedule: Schedule, shots: int) -> Collect:
    """Strobe a block on the sequencer's model, away from any monitor. Collecting runs the tile."""
    dispatches = schedule.dispatched_shots(shots) * len(schedule.segments)
    due = np.arange(dispatches, dtype=np.int64) * (INTERVAL_NS // TICK_NS)
    block = ModelledBlock(loading)
    block.strobe(due, np.zeros_like(due), idle=False)
    return block.collect
