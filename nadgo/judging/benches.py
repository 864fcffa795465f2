"""Running the packaged RTL benches on a user's case."""

from pathlib import Path

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import WINDOW, Samples
from nadgo_calibration.capture import design_traffic
from nadgo_gateware.bench import try_bench
from nadgo_gateware.top import Top
from nadgo_gateware.verilator import scratch_folder
from nadgo_sim.benches.case import Case
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor

DEFAULT_INTERVALS = 2 * WINDOW


def default_samples(artefact: Artefact) -> Samples:
    if artefact.workload is None:
        raise InputError("the artefact names no class to simulate traffic for. Give a --trace.")
    for_controller, for_jitter = np.random.default_rng(0).spawn(2)
    monitor = ModelMonitor(FrontEnd(for_controller))
    bursts = design_traffic(monitor, artefact.workload, DEFAULT_INTERVALS, [0], for_jitter)
    return np.concatenate(list(bursts))[:DEFAULT_INTERVALS]


def run_benches(case: Case, out: Path, *, waves: bool = False) -> dict[str, str | None]:
    """Run every bench. Returns why each failed, or None for one that passed."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "bench.log").touch()
        for stale in ("results.xml", "dump.vcd"):
            (out / stale).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot hold the results: {error.strerror}") from error
    with scratch_folder() as scratch:
        env = case.store(scratch)
        return try_bench(Top(), "nadgo_sim.benches.trace_benches", out, env=env, waves=waves)
