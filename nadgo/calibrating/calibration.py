"""`nadgo.calibrate`: nominal traffic in, a locked artefact out."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TypedDict, Unpack, overload

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress, silently
from nadgo_calibration.fit import DEFAULT_INTERVALS, require_length
from nadgo_calibration.traces import Source

from .. import keywords
from ..keywords import PathLike
from .classes import Sizes
from .locking import files_for, lock, require_new
from .method import Method
from .trace import fit_trace

Several = list[int] | tuple[int, ...] | range


class _Others(TypedDict, total=False):
    """For type checkers: the keywords of `calibrate` that do not affect what it returns."""

    trace: Source | None
    rounds: int
    intervals: int | None
    bench: PathLike | None
    decimal: str | None
    columns: Mapping[str, str] | None
    config: PathLike | None
    characterise: bool
    thresholds: str | None
    false_trip_days: float | None
    align: Artefact | PathLike | None
    seed: int | None
    out: PathLike | None
    progress: Progress


@overload
def calibrate(
    *,
    qubits: int | None = None,
    depth_class: int | None = None,
    depth_ceiling: int | None = None,
    **others: Unpack[_Others],
) -> Artefact: ...


@overload
def calibrate(
    *,
    qubits: int | Several | None = None,
    depth_class: int | Several | None = None,
    depth_ceiling: int | Several | None = None,
    **others: Unpack[_Others],
) -> list[Artefact]: ...


def calibrate(
    *,
    trace: Source | None = None,
    qubits: int | Several | None = None,
    depth_class: int | Several | None = None,
    depth_ceiling: int | Several | None = None,
    rounds: int = 0,
    intervals: int | None = None,
    bench: PathLike | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    config: PathLike | None = None,
    characterise: bool = True,
    thresholds: str | None = None,
    false_trip_days: float | None = None,
    align: Artefact | PathLike | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: Progress = silently,
) -> Artefact | list[Artefact]:
    """Learn what nominal traffic looks like, and set the monitor's thresholds from it.

    The traffic is your own `trace`, or else is captured on a bench. It must be design-only, which
    means that the controller played padding and no tenant's circuit.

    Args:
        trace: A path, a DataFrame, or an array of shape (n, 4) whose columns are `gap_ns`, `batch`,
            `queue` and `telemetry`. It needs from 10,000 to 20 million rows, one an interval. If
            you state no class with it, the artefact is accepted for jobs of any class.
        qubits: The width of the public class, 4 by default.
        depth_class: Its depth in brick layers, which is then public. It is 4 by default.
        depth_ceiling: In place of `depth_class`, the ceiling of jobs that hide their depth.
        rounds: The class's rounds of mid-circuit measurement.
        intervals: How many intervals to use. By default, the whole trace or a million on a bench.
        bench: The TOML file of a wired bench. With no `trace` either, the bench is simulated.
        decimal: The trace file's decimal mark, "." or ",", where its numbers do not settle it.
        columns: The trace's own names for its columns, as in `{"gap_us": "Period"}`.
        config: The TOML file of the backends. By default, the backend is a simulated tile.
        characterise: Whether a bench calibration measures each backend's errors and crosstalk.
            If False, it takes the figures that the backend declares.
        thresholds: "rare", the default, sets them to meet `false_trip_days`. "paper" uses the
            paper's plain quantiles, which nominal traffic often reaches.
        false_trip_days: The days of play to aim for between false trips, 30 by default.
        align: An earlier artefact, or its path. Its class and reference are kept, and its
            thresholds are carried over to the new traffic.
        seed: Makes a capture repeatable. Without it, the system supplies the randomness.
        out: A new file for the artefact, or a folder in which it is named by its class. An HTML
            report is written beside it, and repeating an interrupted call resumes the capture.
            Without `out`, no file is left.
        progress: Called with a stage's name, how much of it is done, and the total or None.

    Returns:
        The artefact. If `qubits`, `depth_class` or `depth_ceiling` is a list, each width is
        calibrated at each depth and you get a list. None is written until all are fitted.

    Raises:
        InputError: An argument is wrong, `out` exists, or the traffic is unfit to calibrate on.
        HardwareError: The bench's monitor, an instrument or a backend failed.

    Example:
        >>> import nadgo
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> trace = rng.normal([6300, 200, 2, 1400], [150, 12, 0.5, 20], (20_000, 4)).round()
        >>> artefact = nadgo.calibrate(trace=trace, qubits=4, depth_class=8)
        >>> artefact.intervals, artefact.budget < artefact.kill
        (20000, True)
    """
    sizes = Sizes.of(qubits, depth_class, depth_ceiling, rounds)
    bench, config = keywords.optional_path("bench", bench), keywords.optional_path("config", config)
    out, seed = keywords.optional_path("out", out), keywords.optional_whole("seed", seed)
    characterise, progress = (
        keywords.flag("characterise", characterise),
        keywords.progress(progress),
    )
    columns = keywords.columns(columns, trace)
    keywords.not_together(bench=bench, trace=trace)
    keywords.not_together(align=align, qubits=sizes.stated or None)
    if (intervals := keywords.optional_whole("intervals", intervals)) is not None:
        require_length(intervals)
    method = Method.of(thresholds, align, false_trip_days)

    workloads: list[Workload | None] = [method.aligning.workload if method.aligning else None]
    if trace is None or sizes.stated:
        from .tiles import Tiles  # It loads Qiskit, which a trace of no class does not need.

        tiles = Tiles(config, characterise=characterise and not method.aligning)
        if not method.aligning:
            workloads = [tiles.workload(each) for each in sizes.classes()]
    if trace is not None and len(workloads) > 1:
        raise InputError("a trace is of one class. Give one width and one depth.")
    if trace is None and None in workloads:
        named = "the artefact to align" if isinstance(align, Artefact) else align
        raise InputError(f"{named} names no class to capture. Give a --trace.")
    files = _new_files(workloads, out)

    if trace is not None:
        progress("Reading and fitting the trace", 0, None)
        fitted, samples = fit_trace(
            trace,
            method,
            workload=workloads[0],
            intervals=intervals,
            decimal=decimal,
            columns=columns,
        )
        locked = [lock(fitted, samples, files[0])]
    else:
        from .bench import connected, on_bench

        if bench and not config:
            logging.getLogger(__name__).warning(
                "With no --config, the class and the crosstalk are the simulated tile's."
            )
        outs = {each: file for each, file in zip(workloads, files, strict=True) if each}
        with connected(bench, progress, tiles, outs) as wired:
            locked = on_bench(
                wired,
                tiles,
                outs,
                intervals=intervals or DEFAULT_INTERVALS,
                seed=seed,
                method=method,
                progress=progress,
            )
    return locked if sizes.listed else locked[0]


def _new_files(workloads: list[Workload | None], out: Path | None) -> list[Path | None]:
    if out is None:
        return [None] * len(workloads)
    files = files_for(workloads, out)
    for file in files:
        require_new(file)
    return [*files]
