"""Any Qiskit backend as a QPU."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError

from .backend import BackendError, whole_block

if TYPE_CHECKING:
    from nadgo_host.padding.instance import Instance


class Qpu:
    """Submits each instance exactly as it was compiled: a transpiler would remove the cover."""

    kind = "qpu"
    ideal = False

    def __init__(self, device: BackendV2, name: str | None = None) -> None:
        if not isinstance(device, BackendV2):
            raise InputError(f"{type(device).__name__} is not a Qiskit BackendV2")
        self.name: str = name or device.name
        self.target: Target = device.target
        self.device = device

    def queue(self) -> float:
        try:
            return float(self.device.status().pending_jobs)
        except Exception:  # Providers need not report a queue, and a dead one fails in `execute`.
            return 0.0

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """What the device reports, or 0 for one that has not been characterised."""
        norm = getattr(self.device, "crosstalk_norm", None)
        return float(norm(path)) if norm else 0.0

    def execute(
        self, instance: "Instance", shots: int, seed: int, level: int = 0
    ) -> Mapping[int, int]:
        designed, counts = instance.schedules[level].preludes(shots), Counter[int]()
        parts = [(True, designed), (False, shots - designed)]
        jobs = [(instance.isa_circuit(level=level, design=each), n) for each, n in parts if n]
        try:
            for index, (circuit, count) in enumerate(jobs):
                counts.update(self._counts(circuit, count, (seed + index) % 2**31))
        except Exception as error:  # Each provider has its own errors.
            raise BackendError(f"backend {self.name} failed: {error}") from error
        return whole_block(self.name, counts, shots)

    def _counts(self, circuit: QuantumCircuit, shots: int, seed: int) -> Mapping[int, int]:
        if type(self.device).__module__.startswith("qiskit_ibm_runtime."):
            # IBM's devices take jobs only through their own sampler, which does not transpile.
            from qiskit_ibm_runtime import SamplerV2

            job = SamplerV2(self.device).run([circuit], shots=shots)
            return job.result()[0].join_data().get_int_counts()
        options = {"seed_simulator": seed} if "seed_simulator" in self.device.options else {}
        result = self.device.run(circuit, shots=shots, **options).result()
        return result.get_counts().int_outcomes()
