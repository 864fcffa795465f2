"""How circuits reach a Qiskit backend: through its own `run`, or through IBM's service."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from nadgo_artefacts.errors import InputError

from ..schedule.placement import lacking

_UNSUPPORTED = {
    "qiskit_ionq": "IonQ's provider has no timed delays, and states no gate durations",
    "qiskit_braket_provider": "Braket's provider has no timed delays, and states no gate durations",
    "iqm": "IQM's provider offers the gate r in place of rz and sx",
}
"""By the provider's package: why its devices cannot play a padded shot as they come."""


@dataclass(frozen=True)
class Job:
    """Circuits that a provider has accepted."""

    counts: Callable[[], list[Mapping[int, int]]]
    """Waits for each circuit's counts. Call it once: a private job's result is then deleted."""
    cancel: Callable[[], object]


class Provider(Protocol):
    def submit(self, circuits: Sequence[QuantumCircuit], shots: int, seed: int) -> Job:
        """Queue the circuits exactly as they are. Only a simulator is given `seed`."""

    def close(self) -> None:
        """End a group of jobs. The next `submit` begins another."""


def provider_of(device: BackendV2, name: str) -> Provider:
    """The way to submit to `device`, which messages call `name`."""
    package = type(device).run.__module__.partition(".")[0]
    if package in _UNSUPPORTED and (missing := lacking(device.target)):
        raise InputError(
            f"backend {name} cannot play padded circuits: it has no {', '.join(missing)}. "
            f"{_UNSUPPORTED[package]}. Use another device, or wrap it as docs/ibm.md describes."
        )
    return _Ibm(device, name) if package == "qiskit_ibm_runtime" else _Direct(device)


class _Direct:
    def __init__(self, device: BackendV2) -> None:
        self._device = device

    def submit(self, circuits: Sequence[QuantumCircuit], shots: int, seed: int) -> Job:
        options = {"seed_simulator": seed} if "seed_simulator" in self._device.options else {}
        given = circuits[0] if len(circuits) == 1 else list(circuits)
        job = self._device.run(given, shots=shots, **options)

        def counts() -> list[Mapping[int, int]]:
            found = job.result().get_counts()
            return [each.int_outcomes() for each in (found if isinstance(found, list) else [found])]

        return Job(counts, lambda: job.cancel())  # Not every provider's job has `cancel`.

    def close(self) -> None:
        """Each job stands alone."""


class _Ibm:
    """Submits private jobs in one `Batch`, through IBM's sampler, which does not transpile."""

    def __init__(self, device: BackendV2, name: str) -> None:
        self._device, self._rep_delay_s = device, _rep_delay_s(device, name)
        self._batch: Any = None
        self._latest: Any = None

    def submit(self, circuits: Sequence[QuantumCircuit], shots: int, seed: int) -> Job:
        from qiskit_ibm_runtime import Batch, IBMBackend, SamplerV2

        options: dict[str, Any] = {"environment": {"private": True}}
        if self._rep_delay_s is not None:
            options["execution"] = {"rep_delay": self._rep_delay_s}
        if not isinstance(self._device, IBMBackend):
            options["simulator"] = {"seed_simulator": seed}
            # Local mode has no queue. Run all at once, its jobs would each hold a noise model.
            while self._latest and not self._latest.in_final_state():
                time.sleep(0.005)
        self._batch = self._batch or Batch(self._device)
        job = self._latest = SamplerV2(self._batch, options).run(circuits, shots=shots)
        return Job(lambda: [each.join_data().get_int_counts() for each in job.result()], job.cancel)

    def close(self) -> None:
        batch, self._batch = self._batch, None
        if batch:
            batch.close()


def _rep_delay_s(device: BackendV2, name: str) -> float | None:
    """The wait between shots: the backend's `rep_delay` option, or else the device's default."""
    configuration = device.configuration()
    if not getattr(configuration, "dynamic_reprate_enabled", False):
        return None
    chosen_s = getattr(device.options, "rep_delay", None)
    if chosen_s is None:
        return getattr(configuration, "default_rep_delay", None)
    least_s, most_s = configuration.rep_delay_range
    if not isinstance(chosen_s, int | float) or not least_s <= chosen_s <= most_s:
        raise InputError(
            f"backend {name}: rep_delay is {chosen_s!r}; use {least_s:g} to {most_s:g} seconds."
        )
    return float(chosen_s)
