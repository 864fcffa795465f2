"""A model of one job under each defence, for the baselines and for costs."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from itertools import count

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, qpy

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import GAP, Samples
from nadgo_calibration.capture import survey_artefact
from nadgo_calibration.fit import fit_artefact
from nadgo_host.jitter import JitterSettings
from nadgo_host.orchestration.loop import JobLoop
from nadgo_host.padding.brickwork import fit_alike, fit_circuit
from nadgo_host.randomness import Streams
from nadgo_host.routing import Candidate, Router
from nadgo_host.schedule.placement import Placement, Pulse

from ..attacks import Attack
from ..front_end import FrontEnd
from ..model_monitor import ModelMonitor
from ..tile import DEFAULT_TILES
from . import shots
from .defences import Defence, FrameLeak
from .episode import MEAN_QUEUE, locked, template, tile
from .shots import Shot

CALIBRATION_INTERVALS = 200_000
CALIBRATION_SHOTS = 128
CAPTURES = 8
QUEUED_JOB_US = 400
DESIGN_ONLY = 2
"""The place of the empty circuit, after the two of the game."""


@dataclass(frozen=True, eq=False)
class Job:
    samples: Samples
    shot: Shot
    first_jitter_ns: NDArray[np.int16]
    latency_us: float
    fidelity: float


@dataclass(frozen=True)
class Pair:
    """Two circuits of one width, in a form that travels to a worker."""

    name: str
    packed: bytes

    @classmethod
    def of(cls, name: str, circuits: Sequence[QuantumCircuit]) -> "Pair":
        buffer = io.BytesIO()
        qpy.dump([each.copy(name) for each in circuits], buffer)
        return cls(name, buffer.getvalue())

    def circuits(self) -> list[QuantumCircuit]:
        return list(qpy.load(io.BytesIO(self.packed)))


class Arena:
    """A pair, compiled once for all its jobs. Every defence plays the same number of shots."""

    def __init__(self, pair: Pair, steps: int) -> None:
        self._circuits = pair.circuits()
        empty = QuantumCircuit(self._circuits[0].num_qubits)
        empty.measure_all()
        self._brickworks = fit_alike([*self._circuits, empty])
        self.public_class = self._brickworks[0].public_class
        for at, alone in enumerate(map(fit_circuit, self._circuits)):
            if alone.public_class == self.public_class:  # In its own rung, as a job would have it.
                self._brickworks[at] = alone
        self._templates = {name: template(self.public_class, name) for name in DEFAULT_TILES}
        self._fidelities = {
            name: [each.fidelity(placement) for placement in each.placements]
            for name, each in self._templates.items()
        }
        self._segments = len(self._templates[DEFAULT_TILES[0]].workload.pulses[0])
        self.shots = max(steps // self._segments, 1)
        self._native = cache(self._compile)
        self.artefact = cache(self._calibrate)

    def play(self, defence: Defence, circuit: int, streams: Streams, repeats: int = 1) -> Job:
        """Nothing is enforced here, so that the same job can be judged, or calibrated on."""
        chance, cover = streams.observable("queues and layouts"), streams.secret("cover")
        queues = {name: chance.poisson(MEAN_QUEUE) for name in DEFAULT_TILES}
        layouts = {name: chance.integers(len(each)) for name, each in self._fidelities.items()}
        candidates = (Candidate(n, self._fidelities[n][layouts[n]], queues[n]) for n in queues)
        name = Router().choose(candidates).name
        placement, attack = self._templates[name].placements[layouts[name]], Attack()
        if defence.template:
            instance = self._templates[name].instance(self._brickworks[circuit], placement, cover)
            shot = shots.padded(instance.schedules[0], instance.placement)
            fidelity = template(self._brickworks[circuit].rung, name).fidelity(placement)
            attack = FrameLeak(instance, defence.leak) if defence.leak else attack
        else:
            pulses = self._unpadded(defence, circuit, name, placement, cover)
            shot, fidelity = shots.as_soon_as_possible(pulses, tile(name).target)
            if defence.static:  # Reckoned as for the product, whose highest rung it is.
                fidelity = self._fidelities[name][layouts[name]]

        monitor = ModelMonitor(FrontEnd(streams.observable("controller"), attack), exact=False)
        loop = JobLoop(monitor, streams, None if defence.jitter else JitterSettings(bound_ns=0))
        loop.tune(survey_artefact())
        workload = Workload(**asdict(self.public_class), pulses=(shot.batches,))
        bursts = list(loop.play(workload, repeats * self.shots))
        samples = np.concatenate([each.observation.samples for each in bursts])
        waited_us = chance.gamma(queues[name], QUEUED_JOB_US)
        latency_us = waited_us + samples[:, GAP].sum() / 1000
        first = next(each.burst.jitter_ns for each in bursts if each.shots)
        return Job(samples, shot, first, latency_us, fidelity)

    def _unpadded(
        self,
        defence: Defence,
        circuit: int,
        name: str,
        placement: Placement,
        rng: np.random.Generator,
    ) -> Sequence[Pulse]:
        if defence.static:
            return shots.worst_case(self.public_class.steps, placement)
        both = self._native(name, placement.qubits)
        if defence.filled:
            return shots.filled(both[circuit], placement, self._segments, rng)
        most_pairs = defence.dummies * max(map(len, both)) // 2
        return shots.with_dummies(both[circuit], placement, most_pairs, rng)

    def _compile(self, name: str, path: tuple[int, ...]) -> list[list[Pulse]]:
        return [shots.native(each, tile(name).target, list(path)) for each in self._circuits]

    def _calibrate(self, defence: Defence) -> Artefact:
        """The product's artefact or, on a tile that leaks, one fitted to that tile."""
        if not defence.leak:
            return locked(self.public_class)
        seeds = count(-1, -1)
        for _ in range(CAPTURES - 1):
            with suppress(InputError):  # As in a lab, a capture that is refused is made again.
                return fit_artefact(self._capture(defence, seeds))
        return fit_artefact(self._capture(defence, seeds))

    def _capture(self, defence: Defence, seeds: Iterator[int]) -> Samples:
        traces: list[Samples] = []
        repeats, intervals = math.ceil(CALIBRATION_SHOTS / self.shots), 0
        while intervals < CALIBRATION_INTERVALS:
            traces.append(self.play(defence, DESIGN_ONLY, Streams(next(seeds)), repeats).samples)
            intervals += len(traces[-1])
        return np.concatenate(traces)


arena = cache(Arena)
