"""A lab's qubits and its Qblox Cluster, for config.toml. Replace the numbers with your own."""

from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

QUBITS = 4


def target():
    """The qubits, with the length and the error of each pulse."""
    qubits = [(q,) for q in range(QUBITS)]
    pairs = [(q, q + 1) for q in range(QUBITS - 1)]
    device = Target(
        num_qubits=QUBITS,
        dt=4e-9,
        qubit_properties=[QubitProperties(t1=100e-6, t2=80e-6)] * QUBITS,
    )
    for gate, places, duration_s, error in (
        (RZGate(Parameter("angle")), qubits, 0, 0),
        (SXGate(), qubits, 24e-9, 3e-4),
        (CZGate(), pairs, 84e-9, 4e-3),
        (Measure(), qubits, 1560e-9, 1e-2),
        (Reset(), qubits, 1584e-9, 0),
    ):
        device.add_instruction(
            gate, dict.fromkeys(places, InstructionProperties(duration_s, error))
        )
    device.add_instruction(Delay(Parameter("duration")), dict.fromkeys(qubits))
    return device


def cluster(address):
    """Connect. NADGO closes the connection when its job ends."""
    from qblox_instruments import Cluster

    return set_up(Cluster("nadgo", address))


def set_up(cluster):
    """What NADGO leaves to you: outputs, inputs, mixers and the thresholds of the readouts."""
    cluster.reset()
    modules = cluster.get_connected_modules()
    for module in modules.values():
        module.disconnect_outputs()
    modules[8].disconnect_inputs()
    for q in range(QUBITS):
        modules[2 + q // 2 * 2].sequencers[q % 2].connect_sequencer(("out0_1", "out2_3")[q % 2])
        readout = modules[8].sequencers[q]
        readout.connect_sequencer("io0_1")
        readout.demod_en_acq(True)
        readout.integration_length_acq(1400)
        readout.thresholded_acq_rotation(0)
        readout.thresholded_acq_threshold(0.5)
    for edge in range(QUBITS - 1):
        modules[6].sequencers[edge].connect_sequencer(f"out{edge}")
    return cluster
