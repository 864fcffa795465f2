"""`nadgo.run`: one circuit in, its counts out."""

from dataclasses import replace
from typing import Unpack

from nadgo_host.circuits import load_circuit
from nadgo_host.padding.narrowing import narrowed
from nadgo_host.padding.public_class import MAX_QUBITS
from nadgo_sim.tile import COLUMNS, ROWS

from .result import Result
from .running.options import Keywords, Options
from .running.session import fitted, play


def run(circuit: object, **keywords: Unpack[Keywords]) -> Result:
    """Run a circuit without its control traffic revealing it, and write the job's folder.

    Args:
        circuit: A `QuantumCircuit`, a pytket circuit, or the path of an OpenQASM or QPY file.
        **keywords: The options of a job, such as `shots`, `seed` and `monitor`.

    Returns:
        The job's result. If the kill switch ended the job, it gives the cause and has no counts.

    Raises:
        InputError: The circuit, an option or a file that an option names is not usable.
        HardwareError: The monitor, its link, the disk or every backend failed.

    Example:
        >>> import nadgo
        >>> result = nadgo.run("examples/qaoa4.qasm", shots=64, seed=1, monitor="model")
        >>> result.status, sum(result.counts.values())
        ('completed', 64)
    """
    options = Options.of(**keywords)
    # The width is public, so it stays as the user gave it wherever the backends may hold it.
    widest = MAX_QUBITS if options.config or options.backends else ROWS * COLUMNS
    (brickwork,) = fitted([narrowed(load_circuit(circuit), beyond=widest).circuit], options)
    brickwork.decoder.warn_of_lost_outcomes(keyed=True)
    finished = play([brickwork], options)
    raw = finished.outcome.counts
    counts = None if raw is None else dict(sorted(brickwork.decode(raw[0]).items()))
    return finished.release(replace(finished.result, counts=counts))
