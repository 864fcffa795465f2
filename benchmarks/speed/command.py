"""The whole `nadgo run` command, in a fresh process."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from .release import first_release
from .timing import DEMO_CIRCUIT, Figure, peak_bytes, python, seconds

PLAIN = """
import sys
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

noisy = AerSimulator.from_backend(GenericBackendV2(4, seed=0))
circuit = transpile(QuantumCircuit.from_qasm_file(sys.argv[1]), noisy)
print(noisy.run(circuit, shots=1024).result().get_counts())
"""


def figures(folder: Path) -> Iterator[Figure]:
    runs = (("run", DEMO_CIRCUIT, "--seed", 0, "--out", folder / str(number)) for number in count())
    demo_s = seconds(lambda: python("-m", "nadgo", *next(runs)))
    plain_s = seconds(lambda: python("-c", PLAIN, DEMO_CIRCUIT))
    yield Figure("the demo's time over a plain script's on noisy Aer", demo_s / plain_s, most=3)
    released = first_release(folder / "first release")
    released_s = seconds(lambda: released("-m", "nadgo", *next(runs)))
    yield Figure("the demo's time over the first release's", demo_s / released_s, most=2)
    fewer, more = (
        peak_bytes(*next(runs), "--monitor", "model", "--shots", n) for n in (10**5, 10**6)
    )
    yield Figure("a run's memory at 10⁶ shots over 10⁵", more / fewer, most=1.1)
