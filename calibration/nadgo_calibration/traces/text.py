"""Traces in delimited text."""

import csv
import io
import logging
import math
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from nadgo_artefacts.errors import InputError

from ..plausibility import is_about_an_interval
from . import numbers
from .columns import Choices, Column, Rows
from .header import MAX_TITLE_LINES, find_layout, split

MAX_LINE_CHARS = 2**16
CHUNK_CHARS = 2**21
TAIL_CHARS = 2**13
"""How much of a file's end is compared with its last row."""
EXACT_NS = 2**46
"""Up to this time, a float64 is good to well under a nanosecond."""


def read_rows(file: TextIO, name: str, decimal: str | None, choices: Choices) -> Iterator[Rows]:
    table, tail = _Table(file, name, decimal, choices), ""
    while chunk := table.next_chunk():
        yield table.read_plain(chunk) or table.read_cells(chunk)
        table.line += chunk.count("\n")
        tail = (tail + chunk[-TAIL_CHARS:])[-TAIL_CHARS:]
    if table.looks_torn(tail):
        logging.getLogger(__name__).warning(
            "%s:%d: the file may have been cut inside its last value, which is shorter than those "
            "above it and has no line end. It is read as it stands: delete the row if it is torn.",
            name,
            table.line + 1,
        )


def _is_comment(cells: list[str]) -> bool:
    """A row that begins with a spreadsheet's #N/A or #DIV/0! is data, and must not vanish."""
    return cells[0].partition(" ")[0] == "#" or (cells[0].startswith("#") and len(cells) == 1)


class _Table:
    def __init__(self, file: TextIO, name: str, decimal: str | None, choices: Choices) -> None:
        self._file, self._name, self._decimal = file, name, decimal
        lines = [file.readline(MAX_LINE_CHARS) for _ in range(MAX_TITLE_LINES + 3)]
        self._layout = layout = find_layout(lines, name, choices)
        self._delimiter, self._columns = layout.delimiter, layout.columns
        self._width = len(layout.names)
        self._ahead = "".join(lines[layout.above :])
        self._strobed = any(column.role == "strobe" for column in self._columns)
        self._timed = self._columns[0].role == "time"
        self._origin: int | None = None
        """Near the first time, and taken off every time, so that a date loses no digits."""
        self._longest = 0
        """The most values that a row has had."""
        self.line = layout.above
        """How many lines come before the chunk in hand."""

    def next_chunk(self) -> str:
        """Whole rows. A quoted cell may hold line breaks, so the chunk runs on until it closes."""
        chunk, self._ahead = self._ahead + self._file.read(CHUNK_CHARS), ""
        quotes, parts, size = chunk.count('"'), [chunk], 0
        while size < MAX_LINE_CHARS and (more := self._file.readline(MAX_LINE_CHARS)):
            parts.append(more)
            quotes, size = quotes + more.count('"'), size + len(more)
            if more.endswith("\n") and quotes % 2 == 0:
                break
        chunk = "".join(parts)
        if not chunk.endswith("\n") and (
            size >= MAX_LINE_CHARS or len(chunk) - chunk.rfind("\n") > 2 * MAX_LINE_CHARS
        ):
            line = self.line + chunk.count("\n") + 1
            raise InputError(f"{self._name}:{line}: longer than {MAX_LINE_CHARS} characters.")
        return chunk.removesuffix("\x1a")

    def read_plain(self, chunk: str) -> Rows | None:
        """Quickly read a chunk of full rows of bare decimals. Returns None for any other chunk."""
        lines = chunk.count("\n") + (not chunk.endswith("\n"))
        decimal = self._decimal or ("." if self._delimiter == "," else None)
        foreign = {'"', "#", "\0", ".", ","} - {decimal, self._delimiter}
        if any(mark in chunk for mark in foreign) or decimal == self._delimiter:
            return None
        if chunk.count(self._delimiter) != lines * (self._width - 1):
            return None
        if set(self._layout.radices) != {10} or (self._delimiter == " " and " \n" in chunk):
            return None
        import pandas

        indices = [column.index for column in self._columns]
        try:
            table = pandas.read_csv(
                io.BytesIO(chunk.encode()),
                sep=self._delimiter,
                decimal=decimal or ".",
                names=range(self._width),
                usecols=sorted(set(indices)),
                index_col=False,
                na_filter=False,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        if len(table) != lines or any(each.kind not in "iuf" for each in table.dtypes):
            return None
        values = table[indices].to_numpy(np.float64, copy=self._timed)
        if self._timed:
            times = table[indices[0]].to_numpy()
            exact = 2**62 if times.dtype.kind == "i" else EXACT_NS / self._columns[0].factor
            if not max(np.abs(values[:, 0]).max(), abs(self._origin or 0)) < exact:
                return None
            self._origin = int(times[0]) if self._origin is None else self._origin
            values[:, 0] = times - self._origin
        self._longest = self._width
        return Rows(self._columns, values, range(self.line + 1, self.line + 1 + lines))

    def read_cells(self, chunk: str) -> Rows:
        rows = dict(self._cells(chunk))
        self._decimal = self._decimal or self._prove_decimal(list(rows.values()))
        if rows:
            self._refuse_shift(list(rows.values()))
        values = np.empty((len(rows), len(self._columns)))
        for row, (line, cells) in zip(values, rows.items(), strict=True):
            for at, cell in enumerate(cells):
                try:
                    row[at] = self._parse(at, cell)
                except ValueError as error:
                    where = f"{self._name}:{line}: {self._columns[at].label}"
                    torn = line > self.line + chunk.count("\n")
                    hint = " The file ends in this row: delete it if it is torn." if torn else ""
                    raise InputError(f"{where}: {error}.{hint}") from error
        return Rows(self._columns, values, list(rows))

    def looks_torn(self, tail: str) -> bool:
        """Whether the file stops in a value that we read, sooner than some row above it does."""
        *above, last = tail.split("\n")
        cells = next(split(last, self._delimiter), [])
        at = len(cells) - 1
        if at not in (each.index for each in self._columns) or _is_comment(cells):
            return False
        if last != last.rstrip() or (last.endswith('"') and last.count('"') % 2 == 0):
            return False
        rows = (next(split(line, self._delimiter), []) for line in above[len(tail) // TAIL_CHARS :])
        widths = (len(row[at].strip()) for row in rows if len(row) > at and not _is_comment(row))
        return 0 < len(cells[at]) < max(widths, default=0)

    def _parse(self, at: int, cell: str) -> float:
        radix = self._layout.radices[at]
        if self._strobed and cell and not cell.strip("xXzZ"):
            return math.nan
        if at or not self._timed:
            return numbers.parse(cell, self._decimal, radix)
        if self._origin is None:
            first = numbers.parse(cell, self._decimal, radix)
            self._origin = int(first) if abs(first) < numbers.OVERFLOW else 0
        return numbers.parse(cell, self._decimal, radix, self._origin)

    def _cells(self, chunk: str) -> Iterator[tuple[int, list[str]]]:
        """The line number and the chosen cells of each row that is not blank or a comment."""
        reader = split(chunk, self._delimiter)
        try:
            for raw in reader:
                line, cells = self.line + reader.line_num, [cell.strip() for cell in raw]
                if not any(cells) or _is_comment(cells):
                    continue
                if any(cells[self._width :]):
                    raise InputError(
                        f"{self._name}:{line}: {len(cells)} values under {self._width} column "
                        "names. Quote any value that holds the delimiter."
                    )
                self._longest = max(self._longest, len(cells))
                yield line, [cells[c.index] if c.index < len(cells) else "" for c in self._columns]
        except csv.Error as error:
            raise InputError(f"{self._name}:{self.line + reader.line_num}: {error}.") from error

    def _refuse_shift(self, rows: list[list[str]]) -> None:
        """Refuse rows that are all short of the header, if a name may have no column under it.

        Short rows are harmless where they only leave out a last column, such as one for notes.
        """
        names, used = self._layout.names, {column.index for column in self._columns}
        named = max(at for at, name in enumerate(names) if name.strip() or at in used) + 1
        spare = {at for at in range(max(used)) if at not in used}
        # A space can part a name that we know from its ending. Other marks leave two strange ones.
        suspects = spare if self._delimiter == " " else {at for at in spare if at + 1 in spare}
        clock = self._columns[0].index
        if self._longest >= named:
            return
        # Gaps of the right size clear every name to their left.
        if all(at < clock for at in suspects) and (
            all(at > clock for at in spare) or self._gaps_are_in_place(rows)
        ):
            return
        raise InputError(
            f"{self._name}:{self._layout.line}: the header has more names ({named}) than the rows "
            f"have values ({self._longest}), so the columns may be shifted. Quote any name that "
            "holds the delimiter, and delete any that has no column."
        )

    def _gaps_are_in_place(self, rows: list[list[str]]) -> bool:
        radix = self._layout.radices[0]
        try:
            first = [numbers.parse(row[0], self._decimal, radix) for row in rows[:100]]
        except ValueError:
            return False
        gaps = np.diff(first) if self._timed else np.array(first)
        return len(gaps) > 0 and is_about_an_interval(np.median(gaps) * self._columns[0].factor)

    def _prove_decimal(self, rows: list[list[str]]) -> str | None:
        for cells in rows:
            for column, cell in zip(self._columns, cells, strict=True):
                if mark := numbers.decimal_mark_of(cell) or self._mark_by_unit(column, cell):
                    return mark
        if self._delimiter == "," and any("." in cell for cells in rows for cell in cells):
            return "."
        return None

    def _mark_by_unit(self, column: Column, cell: str) -> str | None:
        """A gap of 6,300 µs is beyond what a sample holds, so that comma is decimal. In a physical
        unit, so is the mark that goes with the delimiter."""
        marks = ".," if column.role == "gap" and column.factor >= 1000 else ""
        marks += {";": ",", "\t": ".", " ": "."}.get(self._delimiter, "") if column.unit else ""
        return next((mark for mark in marks if mark in cell), None)
