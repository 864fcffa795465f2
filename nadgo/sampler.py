"""NADGO behind Qiskit's sampler interface."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubLike,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.narrowing import narrowed
from nadgo_host.randomness import Streams

from .result import AbortError
from .running.folder import new_folder
from .running.options import DEFAULT_SHOTS, Keywords, Options
from .running.primitive_job import BackgroundJob
from .running.session import fitted, play


class Sampler(BaseSamplerV2):
    """Runs each pub as one monitored job, in which all its bindings share a public class.

    The keywords are those of `nadgo.run`, except that `out` receives a folder for each job. A
    pub's metadata holds that job's `Result` as `run`. An abort raises `AbortError`.
    """

    def __init__(self, *, default_shots: int = DEFAULT_SHOTS, **keywords: Unpack[Keywords]) -> None:
        keywords.setdefault("shots", default_shots)
        self._options = Options.of(**keywords)
        self._seeds = Streams(self._options.seed).secret("jobs")
        self._monitor_lock = threading.Lock()

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> BackgroundJob:
        shots = self._options.shots if shots is None else shots
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        jobs = [(pub, self._options_for(pub)) for pub in coerced]
        return BackgroundJob(lambda: self._run(jobs))

    def _options_for(self, pub: SamplerPub) -> Options:
        """Every job has a seed of its own, so that no cover is ever played twice."""
        if not pub.size:
            raise InputError("a pub has no parameter values to run")
        return self._options.but(
            shots=pub.shots,
            seed=None if self._options.seed is None else int.from_bytes(self._seeds.bytes(32)),
            out=new_folder(self._options.out),
        )

    def _run(self, jobs: Sequence[tuple[SamplerPub, Options]]) -> PrimitiveResult:
        with self._monitor_lock:
            return PrimitiveResult([_sample(*job) for job in jobs], metadata={"version": 2})


def _sample(pub: SamplerPub, options: Options) -> SamplerPubResult:
    bound = pub.parameter_values.bind_all(narrowed(pub.circuit).circuit)
    brickworks = fitted([load_circuit(circuit) for circuit in bound.flat], options)
    brickworks[0].decoder.warn_of_lost_outcomes(keyed=False)
    session = play(brickworks, options)
    result = session.release(session.result, plots=False)
    if session.outcome.counts is None:
        raise AbortError(result)

    order = Streams(options.seed).secret("order of shots")
    bits = np.array(
        [
            _shots(brickwork.decode_integers(raw), pub.circuit.num_clbits, order)
            for brickwork, raw in zip(brickworks, session.outcome.counts, strict=True)
        ]
    ).reshape(*pub.shape, options.shots, pub.circuit.num_clbits)
    registers = {
        register.name: BitArray.from_bool_array(
            bits[..., [pub.circuit.find_bit(bit).index for bit in register]], order="little"
        )
        for register in pub.circuit.cregs
    }
    metadata = {"shots": options.shots, "circuit_metadata": pub.circuit.metadata, "run": result}
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)


def _shots(counts: Mapping[int, int], clbits: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """`[shot, clbit]`, shuffled, since callers may take any slice of shots for a fair sample."""
    rows = np.array([[outcome >> bit & 1 for bit in range(clbits)] for outcome in counts], bool)
    return rng.permutation(rows.repeat(list(counts.values()), axis=0))
