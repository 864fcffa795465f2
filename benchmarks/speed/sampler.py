"""An optimisation loop on `Sampler(monitor="model")`, against the first release."""

import json
from collections.abc import Iterator
from pathlib import Path

from .release import first_release
from .timing import Figure, python

STEPS = 30
OPTIONS = {"by default": {}, "with its depth public": {"depth_class": 4}}
"""The first release always made the depth public. Today's default hides it, which costs time."""

LOOP = """
import json, sys, time
import numpy as np
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from nadgo import Sampler

edges = [(0, 1), (1, 2), (2, 3), (3, 0)]
ansatz = qaoa_ansatz(SparsePauliOp.from_sparse_list([("ZZ", e, 1) for e in edges], num_qubits=4))
ansatz.measure_all()
steps, rng = int(sys.argv[2]), np.random.default_rng(0)

began_s = time.perf_counter()
sampler = Sampler(monitor="model", out=sys.argv[1], **json.loads(sys.argv[3]))
best, best_cut = np.array([-0.2, 0.2]), 0
for _ in range(steps):
    angles = best + rng.normal(0, 0.1, 2)
    bits = sampler.run([(ansatz, angles)]).result()[0].data.meas.to_bool_array(order="little")
    if (cut := np.mean(sum(bits[:, a] != bits[:, b] for a, b in edges))) > best_cut:
        best, best_cut = angles, cut
assert steps == 1 or best_cut > 2.5, "the loop did not find a better cut than guessing does"
print(time.perf_counter() - began_s)
"""
"""Max-cut by QAOA, as in examples/qaoa_loop.py, with one job a step.

It prints the time on the wall clock, so held pauses and waits for the disk count.
"""


def figures(folder: Path) -> Iterator[Figure]:
    versions = first_release(folder / "first release"), python
    for name, options in OPTIONS.items():
        taken_s = []
        for run in versions:
            run("-c", LOOP, folder / "runs", 1, json.dumps(options))  # Fills the caches on disk.
            taken_s.append(float(run("-c", LOOP, folder / "runs", STEPS, json.dumps(options))))
        released_s, today_s = taken_s
        what = f"a {STEPS}-step loop on the sampler {name}: the first release's time over today's"
        yield Figure(what, released_s / today_s, least=5)
