"""Timing the host's work on a stand-in for the slowest circuit of a class."""

from dataclasses import astuple, replace

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.parameters import INTERVAL_NS, TICK_NS
from nadgo_host.orchestration import pauses
from nadgo_host.orchestration.pauses import Allowance
from nadgo_host.orchestration.plan import Placed, Plan
from nadgo_host.padding.brickwork import empty
from nadgo_host.padding.conditionals import conditional_steps
from nadgo_host.padding.design import design_frames
from nadgo_host.padding.instance import Instance
from nadgo_host.padding.rounds import MAX_CONDITION_BITS
from nadgo_host.padding.template import Template
from nadgo_host.schedule.steps import Branch, Condition
from nadgo_sim.execution import TileBackend
from nadgo_sim.execution.qubits import NARROW_QUBITS
from nadgo_sim.rack.controller import TileController
from nadgo_sim.rack.modelled import ModelledBlock
from nadgo_sim.rack.rack import Loading, LocalRack

MARGIN = 1.5
"""An allowance, over the time that the stand-in took."""

_measured: dict[tuple[Workload, int, bool, int], Allowance] = {}


def allowances(plan: Plan) -> dict[Placed, Allowance]:
    """The time allowed for each piece of work on each block. No circuit has a part in it.

    A class is timed once in a process. Nothing is timed on a backend that runs by itself, nor on a
    tile so wide that the stand-in could not be simulated.
    """
    shots = max(block.shots for block in plan.blocks())
    every = {placed for block in plan.blocks() for placed in block.options.values()}
    return {placed: _allowance(placed.template, placed.backend, shots) for placed in every}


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


def _allowance(template: Template, backend: object, shots: int) -> Allowance:
    if not isinstance(backend, TileBackend) or template.public_class.qubits > NARROW_QUBITS:
        return Allowance()
    key = template.workload, template.schedules[0].design_every, backend.noise, shots
    if key not in _measured:
        instance = stand_in(template)
        _timed(instance, backend, shots=1)  # The first use of a kernel loads or compiles it.
        taken = astuple(_timed(instance, backend, shots))
        _measured[key] = Allowance(*(MARGIN * each for each in taken))
    return _measured[key]


def _timed(instance: Instance, tile: TileBackend, shots: int) -> Allowance:
    """Play a block on the sequencer's model, away from any monitor."""
    blocks: list[ModelledBlock] = []

    def mount(loading: Loading) -> ModelledBlock:
        blocks.append(ModelledBlock(loading))
        return blocks[-1]

    controller, schedule = (
        TileController(tile, LocalRack(mount, has_rtl=False)),
        instance.schedules[0],
    )
    dispatches = schedule.dispatched_shots(shots) * len(schedule.segments)
    due = np.arange(dispatches, dtype=np.int64) * (INTERVAL_NS // TICK_NS)
    now_s = pauses.CLOCK.processor_s
    began_s = now_s()
    program = controller.compile(instance, 0)
    compiled_s = now_s()
    controller.load(program, shots, 0)
    loaded_s = now_s()
    blocks[0].strobe(due, np.zeros_like(due), idle=False)
    played_s = now_s()
    instance.own(controller.collect())
    return Allowance(compiled_s - began_s, loaded_s - compiled_s, now_s() - played_s)
