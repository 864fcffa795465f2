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
    """Pad, jitter, route, monitor, execute and log a circuit.

    `circuit` is a `QuantumCircuit`, a pytket circuit, or the path of an OpenQASM or QPY file. An
    abort by the kill switch is a `Result` without counts. Bad input raises `InputError`, and failed
    equipment raises `HardwareError`.
    """
    options = Options.of(**keywords)
    # The width is public, so it stays as the user gave it wherever the backends may hold it.
    widest = MAX_QUBITS if options.config or options.backends else ROWS * COLUMNS
    (brickwork,) = fitted([narrowed(load_circuit(circuit), beyond=widest).circuit], options)
    brickwork.decoder.warn_of_lost_outcomes(keyed=True)
    session = play([brickwork], options)
    raw = session.outcome.counts
    counts = None if raw is None else dict(sorted(brickwork.decode(raw[0]).items()))
    return session.release(replace(session.result, counts=counts))
