"""Run a Bell pair on an IBM device, padded to a depth class of 4.

    python examples/ibm.py              # a fake device, simulated on this machine
    python examples/ibm.py ibm_torino   # a real one, with your saved account and at its expense

It needs qiskit-ibm-runtime. docs/ibm.md explains what is sent.
"""

import sys

from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import nadgo

bell = QuantumCircuit(2)
bell.h(0)
bell.cx(0, 1)
bell.measure_all()

device = QiskitRuntimeService().backend(sys.argv[1]) if sys.argv[1:] else FakeManilaV2()
# No monitor can watch a cloud device, so the model saves building the monitor's RTL.
result = nadgo.run(bell, backends=[device], shots=256, depth_class=4, monitor="model")

print("counts:", result.counts)
print("enforcement:", result.enforcement)
print("folder:", result.folder)
