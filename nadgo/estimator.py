"""NADGO behind Qiskit's estimator interface."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Unpack

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, EstimatorPubLike, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from nadgo_artefacts.errors import InputError

from .running.bases import Measurements
from .running.options import MAX_SHOTS, Keywords, Options
from .running.primitive_job import BackgroundJob
from .running.pubs import PubRunner, play_pub
from .running.session import fitted


class Estimator(BaseEstimatorV2):
    """Qiskit's estimator interface, with each pub run as one monitored job.

    The Pauli strings of a pub's observables are grouped into measurement bases. Each basis runs
    as a circuit of its own for each set of parameter values, and all those circuits share one
    public class. The number of circuits and their shots are public, so the number of bases and the
    precision can be worked out. The bases themselves, the coefficients and the values are not
    public. Observables whose bases are equally many look the same.

    A pub's `data` has `evs` and their standard errors, `stds`. Its `metadata` has
    `target_precision`, the `shots` of each circuit, `circuit_metadata`, and the job's `Result` as
    `run`, whose `report()` draws the plots. No error mitigation is applied.

    Args:
        default_precision: The precision of a pub that names none. Each circuit runs for
            1/precision² shots, as in Qiskit's `BackendEstimatorV2`, so this bounds the standard
            error of one Pauli string. By default it is 1/√`shots`, which is 1/32.
        **keywords: The options of `nadgo.run`, except that `out` receives a folder for each job.

    Raises:
        InputError: An option is not usable, or both `default_precision` and `shots` are given.

    Example:
        >>> import nadgo
        >>> from qiskit import QuantumCircuit
        >>> ghz = QuantumCircuit(4)
        >>> _ = ghz.h(0), ghz.cx([0, 1, 2], [1, 2, 3])
        >>> estimator = nadgo.Estimator(seed=1, noise=False, monitor="model")
        >>> result = estimator.run([(ghz, ["ZIIZ", "XXYY"])], precision=0.1).result()[0]
        >>> result.data.evs.tolist(), result.metadata["shots"]
        ([1.0, -1.0], 100)
    """

    def __init__(
        self, *, default_precision: float | None = None, **keywords: Unpack[Keywords]
    ) -> None:
        if default_precision is not None:
            if "shots" in keywords:
                raise InputError("default_precision sets the shots, so give only one of the two")
            keywords["shots"] = _shots_for(default_precision)
        self._runner = PubRunner(Options.of(**keywords))
        self._precision = default_precision or 1 / math.sqrt(self._runner.options.shots)

    @property
    def default_precision(self) -> float:
        """The precision of a pub that names none."""
        return self._precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> BackgroundJob:
        """Start estimating expectation values, in the background.

        Args:
            pubs: Each is a circuit without final measurements, its observables, and optionally
                parameter values and a precision. Observables and values broadcast as in Qiskit.
            precision: For the pubs that name none.

        Returns:
            A job whose `result()` has a `PubResult` for each pub. That call raises `AbortError` if
            the kill switch ended a job, and otherwise whatever `nadgo.run` would raise.

        Raises:
            InputError: A pub is empty, or a precision is not a number from 0.0001 up.
        """
        if precision is None:
            precision = self._precision
        _shots_for(precision)
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        if not all(pub.size for pub in coerced):
            raise InputError("a pub has no observables or no parameter values to run")
        return self._runner.start(_estimate, [(pub, _shots_for(pub.precision)) for pub in coerced])


def _shots_for(precision: object) -> int:
    finest = 1 / math.sqrt(MAX_SHOTS)
    number = isinstance(precision, Real) and not isinstance(precision, bool)
    if not number or not finest <= (value := float(precision)) < math.inf:  # type: ignore[arg-type]
        raise InputError(
            f"precision must be a number from {finest:g} up, not {precision!r:.80}. "
            "The values are estimated from 1/precision² shots, so they cannot be exact."
        )
    # Rounding error must not add a shot where the precision came from a number of shots.
    return max(1, math.ceil(value**-2 * (1 - 1e-12)))


def _estimate(pub: EstimatorPub, options: Options) -> PubResult:
    measurements = Measurements(pub)
    counts, result = play_pub(fitted(measurements.circuits, options), options)
    evs, variances = measurements.expectations(counts)
    data = DataBin(evs=evs, stds=np.asarray(np.sqrt(variances / options.shots)), shape=pub.shape)
    metadata = {
        "target_precision": pub.precision,
        "shots": options.shots,
        "circuit_metadata": pub.circuit.metadata,
        "run": result,
    }
    return PubResult(data, metadata)
