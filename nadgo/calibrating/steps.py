"""From a bench, or from a lab's own trace, to locked artefacts and their reports."""

import hashlib
import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import digest_of, write_into
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.progress import Progress
from nadgo_calibration.capture import CapturePlan, Recording
from nadgo_calibration.checking import LEAST_INTERVALS
from nadgo_calibration.fit import FALSE_TRIP_DAYS, Thresholds, align, fit_artefact
from nadgo_calibration.plausibility import require_plausible, stuck_features
from nadgo_calibration.traces import MAX_ROWS, Source, read_trace
from nadgo_host.randomness import Streams
from nadgo_sim.references import SIMULATED_BENCH

from ..extras import extra
from ..reports.calibration import calibration_report
from ..running.rigs import SIMULATED, capture_monitors

if TYPE_CHECKING:
    from nadgo_calibration.bench.bench import Bench

    from .tiles import Tiles


@dataclass(frozen=True)
class Method:
    """How samples become an artefact."""

    thresholds: Thresholds
    aligning: Artefact | None
    false_trip_days: float = FALSE_TRIP_DAYS

    def __call__(self, recording: Recording, workload: Workload | None, norm: float) -> Artefact:
        samples, latencies_ns, days = (
            recording.samples,
            recording.latencies_ns,
            self.false_trip_days,
        )
        require_plausible(samples)
        if self.aligning:
            return align(self.aligning, samples, latencies_ns=latencies_ns, false_trip_days=days)
        return fit_artefact(
            samples,
            latencies_ns=latencies_ns,
            workload=workload,
            crosstalk_norm=norm,
            thresholds=self.thresholds,
            false_trip_days=days,
        )


def require_new(out: Path) -> None:
    for path in (out, report_of(out)):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and is never overwritten. Choose a new --out.")


def report_of(out: Path) -> Path:
    return out.with_name(f"{out.name.removesuffix('.json')}.html")


def fit_trace(
    source: Source,
    method: Method,
    *,
    workload: Workload | None = None,
    intervals: int | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Artefact, Samples]:
    """Fit an artefact to a file, a DataFrame or an array. Returns it with the samples it took."""
    trace = read_trace(source, decimal=decimal, columns=columns)
    if intervals and intervals > len(trace):
        raise InputError(f"{trace.name} has {len(trace):,} rows, not the {intervals:,} asked for")
    scale = method.aligning.telemetry_scale if method.aligning else trace.own_scale()
    samples = trace.samples(scale)[:intervals]
    del trace  # It is twice the size of the samples.
    digest = hashlib.sha256(np.ascontiguousarray(samples, "<u2").data).hexdigest()
    fitted = method(Recording(samples), workload, 0).replace(telemetry_scale=scale)
    for feature in stuck_features(samples):
        logging.getLogger(__name__).warning(
            "The %s never leaves one end of its range, so the artefact knows nothing of it. "
            "Check its tap.",
            feature,
        )
    return fitted.noting(source=f"a trace whose samples have SHA-256 {digest}"), samples


@contextmanager
def connected(
    path: Path | None,
    progress: Progress,
    tiles: "Tiles | None" = None,
    workloads: Iterable[Workload] = (),
) -> Iterator["Bench"]:
    """The bench that a file describes, or the simulated one.

    If `tiles` has a Qblox Cluster, it is made to play the cover of `workloads`.
    """
    with extra("bench"):
        from nadgo_calibration.bench.bench import open_bench
        from nadgo_calibration.bench.file import load_bench

    file = load_bench(path or SIMULATED_BENCH)
    cluster = tiles.cluster if tiles else None
    templates = tiles.templates(workloads) if tiles and cluster else []
    with (
        capture_monitors(file.monitor, progress, cluster, templates) as monitors,
        open_bench(file, monitors) as bench,
    ):
        yield bench


def on_bench(
    bench: "Bench",
    tiles: "Tiles",
    outs: dict[Workload, Path],
    *,
    intervals: int,
    seed: int | None,
    method: Method,
    progress: Progress,
) -> list[Artefact]:
    """Nothing is locked until every class is captured and fitted, so the same call can resume."""
    from nadgo_calibration.bench.journal import open_journal

    gateware = bench.monitors(np.random.default_rng(0)).version
    setup = {"intervals": intervals, "gateware": gateware, "instruments": list(bench.identities)}
    setup["range_k"] = bench.file.temperature.range_k if bench.file.temperature else None
    with ExitStack() as stack:
        captured = []
        for workload, out in outs.items():
            folder = out.with_name(f"{out.name}.capture")
            wanted = setup | {"class": digest_of(workload)}
            journal = stack.enter_context(open_journal(folder, wanted, seed))
            capture = CapturePlan(workload, intervals, Streams(journal.seed), tiles.jitter)
            captured.append((capture, journal, *bench.capture(capture, progress, journal)))

        ready = []
        for capture, journal, recording, kelvin in captured:
            scale = bench.telemetry_scale(capture.streams)
            figures, norm = tiles.measure(capture.workload, capture.streams, progress)
            kelvin += bench.kelvin()
            try:
                fitted = method(recording, capture.workload, norm)
            except InputError:
                journal.discard()
                raise
            artefact = fitted.replace(telemetry_scale=scale, tiles=figures or fitted.tiles).noting(
                source=_source(bench, tiles),
                seed=str(journal.seed),
                gateware=gateware,
                instruments=bench.identities,
                temperature_k=(min(kelvin), max(kelvin)) if kelvin else None,
            )
            ready.append((artefact, recording.samples, outs[capture.workload]))
        locked = [lock(*each) for each in ready]
        for _, journal, *_ in captured:
            journal.discard()
    return locked


def fresh_recording(
    artefact: Artefact, path: Path | None, intervals: int, seed: int | None, progress: Progress
) -> Recording:
    """A capture of an artefact's class, which is not kept."""
    if not artefact.workload:
        raise InputError("the artefact names no class to capture. Give a --trace.")
    if not LEAST_INTERVALS <= intervals <= MAX_ROWS:
        raise InputError(f"--intervals must be from {LEAST_INTERVALS:,} to {MAX_ROWS:,}")
    with connected(path, progress) as bench:
        return bench.capture(CapturePlan(artefact.workload, intervals, Streams(seed)), progress)[0]


def _source(bench: "Bench", tiles: "Tiles") -> str:
    controller = "the simulated controller" if bench.file.monitor in SIMULATED else "a bench"
    return f"{controller}, for {tiles}"


def lock(artefact: Artefact, samples: Samples, out: Path) -> Artefact:
    """Date an artefact, and write it to `out` with its report beside it."""
    artefact = artefact.noting(time=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()))
    page = calibration_report(artefact, samples)
    storage.save(artefact, out)
    write_into(out.parent, {report_of(out).name: page.encode()})
    return artefact
