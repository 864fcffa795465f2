"""Max-cut on a ring by QAOA, with every evaluation padded, monitored and logged."""

import numpy as np
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

import nadgo

EDGES = [(0, 1), (1, 2), (2, 3), (3, 0)]

ansatz = qaoa_ansatz(SparsePauliOp.from_sparse_list([("ZZ", e, 1) for e in EDGES], num_qubits=4))
ansatz.measure_all()

# The one line that differs from: sampler = StatevectorSampler(default_shots=256, seed=1)
sampler = nadgo.Sampler(default_shots=256, seed=1)


def mean_cut(angles):
    bits = sampler.run([(ansatz, angles)]).result()[0].data.meas.to_bool_array(order="little")
    return np.mean(sum(bits[:, a] != bits[:, b] for a, b in EDGES))


best = minimize(
    lambda angles: -mean_cut(angles),
    x0=[-0.2, 0.2],
    method="COBYLA",
    options={"maxiter": 8, "rhobeg": 0.15},
)
print(f"Mean cut {-best.fun:.2f} after {best.nfev} jobs. Guessing gives 2; the ideal is 3.")
