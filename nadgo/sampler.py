"""NADGO behind Qiskit's sampler interface."""

from collections.abc import Iterable, Mapping
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubLike, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.narrowing import narrowed
from nadgo_host.randomness import Streams

from .running.options import DEFAULT_SHOTS, Keywords, Options
from .running.primitive_job import BackgroundJob
from .running.pubs import PubRunner, play_pub
from .running.session import fitted


class Sampler(BaseSamplerV2):
    """Qiskit's sampler interface, with each pub run as one monitored job.

    All the sets of parameter values of a pub share one public class, and their number is public.
    A pub's `metadata["run"]` is the job's `Result`. The job's `report.html` has no plots until you
    call that result's `report()`, unless the job was aborted.

    Args:
        default_shots: The shots of a pub that names no number of its own.
        **keywords: The options of `nadgo.run`, except that `out` receives a folder for each job.

    Raises:
        InputError: An option is not usable.

    Example:
        >>> import nadgo
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.x(0), circuit.cx(0, 1), circuit.measure_all()
        >>> sampler = nadgo.Sampler(default_shots=64, seed=1, noise=False, monitor="model")
        >>> result = sampler.run([circuit]).result()[0]
        >>> result.data.meas.get_counts(), result.metadata["run"].status
        ({'0011': 64}, 'completed')
    """

    def __init__(self, *, default_shots: int = DEFAULT_SHOTS, **keywords: Unpack[Keywords]) -> None:
        keywords.setdefault("shots", default_shots)
        self._runner = PubRunner(Options.of(**keywords))

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> BackgroundJob:
        """Start sampling, in the background.

        Args:
            pubs: Each is a circuit, optionally with parameter values and a number of shots.
            shots: For the pubs that name no number of their own.

        Returns:
            A job whose `result()` has a `SamplerPubResult` for each pub. That call raises
            `AbortError` if the kill switch ended a job, and otherwise whatever `nadgo.run` would.

        Raises:
            InputError: A pub has no parameter values, or too many shots.
        """
        shots = self._runner.options.shots if shots is None else shots
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        if not all(pub.size for pub in coerced):
            raise InputError("a pub has no parameter values to run")
        return self._runner.start(_sample, [(pub, pub.shots) for pub in coerced])


def _sample(pub: SamplerPub, options: Options) -> SamplerPubResult:
    bound = pub.parameter_values.bind_all(narrowed(pub.circuit).circuit)
    brickworks = fitted([load_circuit(circuit) for circuit in bound.flat], options)
    brickworks[0].decoder.warn_of_lost_outcomes(keyed=False)
    counts, result = play_pub(brickworks, options)

    order, clbits = Streams(options.seed).secret("order of shots"), pub.circuit.num_clbits
    shots = [_shots(each, clbits, order) for each in counts]
    bits = np.array(shots).reshape(*pub.shape, options.shots, clbits)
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
