"""The ground state of an Ising chain by VQE, with every evaluation padded, monitored and logged.

It needs the package qiskit-algorithms.
"""

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import COBYLA

import nadgo

hamiltonian = SparsePauliOp(["IIZZ", "IZZI", "ZZII", "IIIX", "IIXI", "IXII", "XIII"], -1 / 2)

ansatz = QuantumCircuit(4)
ansatz.h(range(4))
ansatz.rzz(Parameter("coupling"), [0, 2, 1], [1, 3, 2])
ansatz.rx(Parameter("field"), range(4))

# The one line that differs from: estimator = StatevectorEstimator()
estimator = nadgo.Estimator(seed=1, monitor="model", noise=False)

optimiser = COBYLA(maxiter=16, rhobeg=0.3)
vqe = VQE(estimator, ansatz, optimiser, initial_point=[0.1, 0.1])
found = vqe.compute_minimum_eigenvalue(hamiltonian)
exact = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
print(f"Energy {found.eigenvalue:.2f} after {found.cost_function_evals} jobs. Exact: {exact:.2f}.")
