"""Artefacts for the simulated controller: shipped, cached, or calibrated on demand."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

import nadgo_artefacts
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import cache_entry, digest_of
from nadgo_artefacts.progress import Progress, silently
from nadgo_host.randomness import Streams

from .front_end import FrontEnd
from .model_monitor import ModelMonitor
from .sources import source_digest

SHIPPED = Path(nadgo_artefacts.__file__).parent / "shipped"
DEMO = SHIPPED / "q4-c16.json"
SIMULATED_BENCH = Path(__file__).with_name("bench") / "bench.toml"
SEED = 0
"""The seed of every artefact that is shipped or calibrated on demand."""


def file_name(workload: Workload) -> str:
    rounds = f"-r{workload.rounds}" if workload.rounds else ""
    depth = "c" if workload.form == "ladder" else "d"
    return f"q{workload.qubits}-{depth}{workload.depth_class}{rounds}.json"


def modelled(rng: np.random.Generator) -> ModelMonitor:
    """Create a model monitor on a simulated controller. This function is a `Monitors`."""
    return ModelMonitor(FrontEnd(rng))


def calibrate(workload: Workload, crosstalk_norm: float, progress: Progress = silently) -> Artefact:
    """Fit an artefact to the simulated controller, with no instruments or qubit experiments."""
    from nadgo_calibration.capture import CapturePlan
    from nadgo_calibration.fit import DEFAULT_INTERVALS, fit_artefact

    recording = CapturePlan(workload, DEFAULT_INTERVALS, Streams(SEED)).whole(modelled, progress)
    fitted = fit_artefact(
        recording.samples,
        latencies_ns=recording.latencies_ns,
        workload=workload,
        crosstalk_norm=crosstalk_norm,
    )
    return fitted.noting(source="simulated controller", seed=str(SEED))


def _load(path: Path) -> Artefact:
    """Read an artefact. Its checksum is checked again only if the file's bytes have changed."""
    try:
        return _checked(path, path.read_bytes())
    except OSError:
        return storage.load(path)  # This says what is wrong with the file.


@lru_cache(maxsize=8)
def _checked(path: Path, content: bytes) -> Artefact:
    return storage.load(path)


def shipped(workload: Workload) -> Artefact | None:
    path = SHIPPED / file_name(workload)
    artefact = _load(path) if path.exists() else None
    return artefact if artefact and artefact.workload == workload else None


def reference(workload: Workload, crosstalk_norm: float, progress: Progress = silently) -> Artefact:
    """The shipped artefact, or else what `calibrate` gives, which is cached."""
    crosstalk_norm = round(crosstalk_norm, 7)
    if artefact := shipped(workload):
        return artefact

    key = digest_of(workload, crosstalk_norm, source_digest())
    with cache_entry("artefacts", f"{key}-{file_name(workload)}") as path:
        with suppress(InputError):  # Absent or damaged: either way it is made again.
            return _load(path)
        artefact = calibrate(workload, crosstalk_norm, progress=progress)
        path.unlink(missing_ok=True)
        storage.save(artefact, path)
        return artefact
