"""A trace in the monitor's units, whatever form its file had."""

import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nadgo_artefacts.artefact import Scale, Unit
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import encoding_of
from nadgo_artefacts.parameters import FEATURE_MAX, TELEMETRY, Samples

from . import arrays, dumps, text
from .columns import Choices, Rows, parse_choices
from .intervals import intervals

MAX_ROWS = 2 * 10**7

Source = str | os.PathLike[str] | ArrayLike
"""A path, a DataFrame, or an array of shape (n, 4) or with named fields."""


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    """What messages call it."""
    counted: NDArray[np.uint16]
    """The gap, batch and queue of each interval."""
    telemetry: NDArray[np.float64]
    unit: Unit
    """Telemetry's physical unit, or "" where the file names none."""

    def __len__(self) -> int:
        return len(self.telemetry)

    def own_scale(self) -> Scale | None:
        """Choose a scale that puts the telemetry in mid-range, or None if it is codes already."""
        if self._holds_codes():
            return None
        low, high = (float(value) for value in np.quantile(self.telemetry, [0.01, 0.99]))
        span = high - low or abs(high) or 1.0
        step = float(f"{span * 4 / FEATURE_MAX:.3g}")
        zero = round((low + high) / 2 / step) - FEATURE_MAX // 2
        return Scale(unit=self.unit, offset=float(f"{zero * step:.15g}"), step=step)

    def samples(self, scale: Scale | None) -> Samples:
        """What a monitor would have measured, given its artefact's scale."""
        if scale and scale.unit == self.unit:
            codes = _codes((self.telemetry - scale.offset) / scale.step)
        elif self._holds_codes():
            codes = _codes(self.telemetry)
        else:
            has = f"in {self.unit}" if self.unit else "not 16-bit codes and names no unit"
            wants = "16-bit codes" + (f" or values in {scale.unit}" if scale and scale.unit else "")
            if scale and not scale.unit:
                wants = "a plain telemetry column, in the unit it was calibrated on"
            raise InputError(
                f"{self.name}: the telemetry is {has}, but the artefact takes {wants}."
            )
        return np.column_stack([self.counted, codes])

    def _holds_codes(self) -> bool:
        return not self.unit and np.array_equal(self.telemetry, _codes(self.telemetry))


def read_trace(
    source: Source, *, decimal: str | None = None, columns: Mapping[str, str] | None = None
) -> Trace:
    """Read and check a file, a DataFrame or an array of shape (n, 4).

    `decimal` is "." or ","; it is needed only where a file's numbers do not settle it. `columns`
    gives the source's name for any column that is not recognised, as in `{"gap_us": "Period"}`.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is '.' or ',', not {decimal!r}")
    choices = parse_choices(columns or {})
    if isinstance(source, str | os.PathLike):
        name, chunks = str(Path(source)), _read_file(Path(source), decimal, choices)
    else:
        name = f"<{type(source).__name__}>"
        chunks = arrays.read_memory(source, name, choices)
    counted, telemetry, total = [], [], 0
    try:
        for rows, values in intervals(chunks, name):
            if (total := total + len(values)) > MAX_ROWS:
                raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} rows. Split it.")
            counted.append(_codes(values[:, :TELEMETRY]))
            telemetry.append(values[:, TELEMETRY].copy())
            unit = rows.columns[-1].unit
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from error
    if not total:
        hint = " The first timestamp only starts the clock." if counted else ""
        raise InputError(f"{name}: the trace has no rows.{hint}")
    return Trace(name, np.concatenate(counted), np.concatenate(telemetry), unit)


def _read_file(path: Path, decimal: str | None, choices: Choices) -> Iterator[Rows]:
    with path.open("rb") as file:
        head = file.peek(256)
        if head.startswith(arrays.MAGIC):
            yield from arrays.read_file(path, choices)
            return
        with io.TextIOWrapper(file, encoding_of(head), errors="replace") as lines:
            if dumps.START.match(head.decode(lines.encoding, errors="replace")):
                yield from dumps.read_rows(lines, str(path), choices)
            else:
                yield from text.read_rows(lines, str(path), decimal, choices)


def _codes(values: NDArray[np.float64]) -> NDArray[np.uint16]:
    """Rounded up, which keeps every value in its bin, as edges are whole and included below."""
    return np.ceil(np.clip(values, 0, FEATURE_MAX).round(6)).astype(np.uint16)
