"""Traces in arrays: NumPy's files, and arrays and DataFrames in memory."""

import errno
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURES

from .columns import Choices, Column, Header, Rows
from .units import PLAIN

MAGIC = (b"\x93NUMPY", b"PK\x03\x04")
CHUNK_ROWS = 2**18
MAX_UNPACKED_BYTES = 2**30

Array = NDArray[Any]
Chosen = tuple[list[Column], list[Array]]


def read_file(path: Path, choices: Choices) -> Iterator[Rows]:
    """Named fields of a .npy, named arrays of a .npz, or four columns in a trace's own order."""
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = _load(path)
    except InputError:
        raise
    except Exception as error:  # NumPy and zipfile raise a dozen unrelated kinds.
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise
        reason = " ".join(str(error).split())[:120].rstrip(".")
        raise InputError(
            f"{path}: not a NumPy trace, or a damaged one: {reason}. Save or copy it again."
        ) from error
    return _rows(lambda: _choose(loaded, choices), str(path), "not a NumPy trace: ")


def read_memory(table: object, name: str, choices: Choices) -> Iterator[Rows]:
    """A DataFrame, or whatever NumPy takes as an array."""
    import pandas

    if isinstance(table, pandas.DataFrame):
        return _rows(lambda: _choose_from_frame(table, choices), name, "")
    return _rows(lambda: _choose(np.asanyarray(table), choices), name, "not a trace: ")


def _load(path: Path) -> Array | dict[str, Array]:
    def refuse(reason: str) -> InputError:
        return InputError(f"{path}: not a NumPy trace: {reason}.")

    with path.open("rb") as file:
        if file.read(len(MAGIC[0])) == MAGIC[0]:
            array = np.lib.format.open_memmap(path, "r")
            if spare := path.stat().st_size - array.offset - array.nbytes:
                raise refuse(f"{spare:,} bytes follow its array. It is damaged, or holds several")
            return array
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            members = archive.zip.infolist()
            if not members or not all(member.filename.endswith(".npy") for member in members):
                raise refuse("it is another kind of archive. Export it as CSV")
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise refuse(f"it unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB")
            if damaged := archive.zip.testzip():
                raise refuse(f"{damaged!r} in it is damaged. Save or copy it again")
            if len(members) == 1:
                return np.asarray(archive[archive.files[0]])
            return {name: _member(archive, name) for name in archive.files}


def _member(archive: Any, name: str) -> Array:
    """One that cannot be loaded, such as a pickle of notes, matters only if it is chosen."""
    try:
        return np.asarray(archive[name])
    except ValueError:
        return np.array(None)


def _choose(loaded: Array | dict[str, Array], choices: Choices) -> Chosen:
    if isinstance(loaded, dict):
        return _select(list(loaded), list(loaded.values()), choices)
    if names := loaded.dtype.names:
        return _select(names, [loaded[name] for name in names], choices)
    if loaded.shape[1:] != (len(FEATURES),):
        raise ValueError(f"its shape is {loaded.shape}, not a row an interval of {FEATURES}")
    return _select(FEATURES, list(loaded.T), choices)


def _choose_from_frame(frame: Any, choices: Choices) -> Chosen:
    import pandas

    if list(frame.columns) == list(range(len(FEATURES))) and not choices:
        frame = frame.set_axis(FEATURES, axis="columns")
    named = [(str(name), series) for name, series in frame.items()]
    if frame.index.name is not None and frame.index.name not in frame.columns:
        named.append((str(frame.index.name), frame.index.to_series()))
    columns, chosen = _select([name for name, _ in named], [each for _, each in named], choices)

    def as_array(series: Any) -> Array:
        if series.dtype.kind == "M":
            return np.asarray(series.to_numpy("datetime64[ns]"))
        if series.dtype.kind not in "iufbm":
            series = pandas.to_numeric(series.astype(object), errors="coerce")
        if series.dtype.kind != "m" and series.hasnans:
            return np.asarray(series.to_numpy(np.float64, na_value=np.nan))
        return np.asarray(series.to_numpy())

    return columns, [as_array(series) for series in chosen]


def _select(names: Sequence[str], arrays: list[Array], choices: Choices) -> Chosen:
    """Dates and durations carry their own unit, and are read in ns."""
    dated = {index: PLAIN for index, array in enumerate(arrays) if array.dtype.kind in "mM"}
    columns = Header(names, measures=dated).select(choices)
    for column in columns:
        if column.index in dated and (column.role not in ("gap", "time") or column.factor != 1):
            raise ValueError(f"{names[column.index]!r} holds times. Map it as plain time or gap")
    return columns, [arrays[column.index] for column in columns]


def _rows(choose: Callable[[], Chosen], name: str, verdict: str) -> Iterator[Rows]:
    try:
        columns, arrays = choose()
        for column, array in zip(columns, arrays, strict=True):
            kinds = "iufmMb" if column.role in ("strobe", "gates") else "iufmM"
            if array.ndim != 1 or array.dtype.kind not in kinds:
                raise ValueError(f"{column.label} must be a one-dimensional array of real numbers")
        if len({len(array) for array in arrays}) > 1:
            raise ValueError(f"the features differ in length: {[len(a) for a in arrays]}")
        if len(arrays[0]):
            arrays[0] = _clock(arrays[0], columns[0])
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name}: {verdict}{error}.") from error
    for start in range(0, len(arrays[0]), CHUNK_ROWS):
        values = np.column_stack([_widened(array[start : start + CHUNK_ROWS]) for array in arrays])
        yield Rows(columns, values, range(start + 1, start + 1 + len(values)))


def _clock(array: Array, column: Column) -> Array:
    """Gaps as numbers, or times as numbers that start from zero and so lose no digits."""
    if column.role == "time" and array.dtype.kind in "iumM":
        wide = array.astype(np.int64) if array.dtype.kind in "iu" else array
        array = wide - wide[0]
    elif column.role == "time":
        latest = np.abs(array[np.abs(array) < 1e37]).max(initial=0)
        if (step_ns := float(np.spacing(latest)) * column.factor) > 1:
            raise ValueError(
                f"as {array.dtype}, its times are only good to {step_ns:.3g} ns. "
                "Record them as whole nanoseconds"
            )
    if array.dtype.kind == "M":
        raise ValueError("the gaps are dates. Map them as time")
    return array / np.timedelta64(1, "ns") if array.dtype.kind == "m" else array


def _widened(array: Array) -> NDArray[np.float64]:
    """A float32 6.3 means 6.3 and not 6.30000019, which is the far side of an edge at 6300 ns."""
    narrow = array.dtype.kind == "f" and array.dtype.itemsize < 8
    wide = (array.astype(str) if narrow else array).astype(np.float64)
    return np.asarray(np.ma.filled(wide, np.nan))
