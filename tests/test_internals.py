"""Our shortcuts through Qiskit and Amaranth, against their public counterparts."""

from amaranth.back import verilog
from amaranth.hdl import Module, signed
from amaranth.lib import memory, stream, wiring
from qiskit import QuantumCircuit, qasm3

from nadgo_gateware.verilog import verilog_file
from nadgo_host.qiskit_internals import mark_physical, rz_instruction, unchecked_append


def test_unchecked_rotations_are_qiskits_own():
    ours, theirs, angles = QuantumCircuit(2), QuantumCircuit(2), [0.25, -1.5]
    for qubit, angle in zip(ours.qubits, angles, strict=True):
        unchecked_append(ours)(rz_instruction((qubit,), (angle,)))
        theirs.rz(angle, qubit)
    assert ours == theirs
    assert [each.operation.params[0] for each in ours.data] == angles


def test_a_physical_circuit_is_one_to_qiskit():
    circuit = QuantumCircuit(3)
    circuit.x(2)
    mark_physical(circuit)
    assert circuit.layout.initial_index_layout() == [0, 1, 2]
    assert "x $2;" in qasm3.dumps(circuit)


class Table(wiring.Component):
    """Has a process, a memory, nested ports, and an output that nothing drives."""

    index: wiring.In(stream.Signature(2))
    value: wiring.Out(signed(8))
    spare: wiring.Out(2, init=1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.rows = rows = memory.Memory(shape=8, depth=4, init=[3, 1, 4, 1])
        port = rows.read_port()
        m.d.comb += port.addr.eq(self.index.payload)
        with m.If(self.index.valid):
            m.d.sync += self.value.eq(port.data)
        return m


def test_our_verilog_is_amaranths_own(monkeypatch):
    monkeypatch.setenv("AMARANTH_USE_YOSYS", "builtin")
    assert verilog_file(Table()).read_text() == verilog.convert(Table(), emit_src=False)
