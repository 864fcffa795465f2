"""Capturing traffic on a bench, wired or simulated."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import digest_of
from nadgo_artefacts.progress import Progress
from nadgo_calibration.capture import CapturePlan, Recording
from nadgo_calibration.checking import LEAST_INTERVALS
from nadgo_calibration.traces import MAX_ROWS
from nadgo_host.randomness import Streams
from nadgo_sim.references import SIMULATED_BENCH

from ..extras import extra
from ..running.rigs import SIMULATED, capture_monitors
from .locking import lock
from .method import Method

if TYPE_CHECKING:
    from nadgo_calibration.bench.bench import Bench

    from .tiles import Tiles


@contextmanager
def connected(
    path: Path | None,
    progress: Progress,
    tiles: "Tiles | None" = None,
    workloads: Iterable[Workload] = (),
) -> Iterator["Bench"]:
    """Connect to the bench that a file describes, or to the simulated one.

    If `tiles` has a lab's controller, it is made to play the cover of `workloads`.
    """
    with extra("bench"):
        from nadgo_calibration.bench.bench import open_bench
        from nadgo_calibration.bench.file import load_bench

    file = load_bench(path or SIMULATED_BENCH)
    cabled = tiles.cabled if tiles else None
    templates = tiles.templates(workloads) if tiles and cabled else []
    with (
        capture_monitors(file.monitor, progress, cabled, templates) as monitors,
        open_bench(file, monitors) as bench,
    ):
        yield bench


def on_bench(
    bench: "Bench",
    tiles: "Tiles",
    outs: Mapping[Workload, Path | None],
    *,
    intervals: int,
    seed: int | None,
    method: Method,
    progress: Progress,
) -> list[Artefact]:
    """Capture, fit and lock an artefact for each workload.

    Nothing is locked until every class is captured and fitted, so the same call can resume. A
    workload with no file is captured in a temporary folder, and starts again if interrupted.
    """
    from nadgo_calibration.bench.journal import open_journal

    gateware = bench.monitors(np.random.default_rng(0)).version
    setup = {"intervals": intervals, "gateware": gateware, "instruments": list(bench.identities)}
    setup["range_k"] = bench.file.temperature.range_k if bench.file.temperature else None
    with ExitStack() as stack:
        captured = []
        for workload, out in outs.items():
            if out is None:
                folder = Path(stack.enter_context(TemporaryDirectory(prefix="nadgo-"))) / "capture"
            else:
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
    artefact: Artefact,
    path: Path | None,
    config: Path | None,
    intervals: int,
    seed: int | None,
    progress: Progress,
) -> Recording:
    """Capture traffic of an artefact's class, without writing it anywhere."""
    if not artefact.workload:
        raise InputError("the artefact names no class to capture. Give a --trace.")
    if not LEAST_INTERVALS <= intervals <= MAX_ROWS:
        raise InputError(f"--intervals must be from {LEAST_INTERVALS:,} to {MAX_ROWS:,}")
    tiles = None
    if config:
        from .tiles import Tiles

        tiles = Tiles(config, characterise=False)
    plan = CapturePlan(artefact.workload, intervals, Streams(seed), tiles.jitter if tiles else None)
    with connected(path, progress, tiles, [artefact.workload]) as bench:
        return bench.capture(plan, progress)[0]


def _source(bench: "Bench", tiles: "Tiles") -> str:
    controller = "the simulated controller" if bench.file.monitor in SIMULATED else "a bench"
    return f"{controller}, for {tiles}"
