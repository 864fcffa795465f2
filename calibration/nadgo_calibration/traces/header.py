"""Finding the header of a delimited file, and the row of units or radices under it."""

import csv
import io
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURES

from .columns import Choices, Column, Header, has_own_names
from .units import is_unit_row

if TYPE_CHECKING:
    from _csv import Reader

MAX_TITLE_LINES = 200
MAX_COLUMNS = 4096
"""In a header that has other names than a trace's own."""
DELIMITERS = ",;\t| "
RADICES = {"HEX": 16, "UNSIGNED": 10, "SIGNED": 10, "OCTAL": 8, "BINARY": 2}
"""As Vivado's ILA names them."""
SIGROK_TIMES = ("samples", "milliseconds", "microseconds", "nanoseconds", "picoseconds")

_RADIX = re.compile(r"Radix\s\W\s(?=[A-Z]+$)")
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    line: int
    """The header's."""
    above: int
    """How many lines come before the data."""
    delimiter: str
    names: list[str]
    columns: list[Column]
    radices: list[int]
    """For each of `columns`."""


def split(text: str, delimiter: str) -> "Reader":
    if delimiter == " ":
        text = re.sub(r"(?<![ \t])[ \t]+$", "", text, flags=re.MULTILINE)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def find_layout(lines: list[str], name: str, choices: Choices) -> Layout:
    """Find the header: the first line with a trace's own names, or else the one most like it."""
    best = 0, 0, "", list[str]()
    budget = MAX_COLUMNS * len(DELIMITERS) * 4
    rows_seen = False
    for line, text in enumerate(lines[: MAX_TITLE_LINES + 1], 1):
        if best[0] and not rows_seen:
            rows_seen = sum(map(bool, map(_NUMBER.match, _cells(text, best[2])))) >= best[0]
        for delimiter in DELIMITERS:
            names = _cells(text.removeprefix("# "), delimiter)
            if has_own_names(names):
                return _layout(lines, line, delimiter, names, name, choices)
            if len(names) > min(MAX_COLUMNS, budget) or text.startswith("; "):
                continue
            budget -= len(names)
            names = _sigrok_names(names, lines[: line - 1])
            likeness = Header(names).likeness(choices) if _has_words(names) else 0
            # A title may list the columns, so of equals the last is taken, until the rows begin.
            if likeness > best[0] or (likeness == best[0] > 0 and line > best[1] and not rows_seen):
                best, rows_seen = (likeness, line, delimiter, names), False
    if not best[0]:
        raise InputError(
            f"{name}: not a trace: none of its first {MAX_TITLE_LINES} lines is a header such as "
            f"{','.join(FEATURES)}. Map other names with --column."
        )
    return _layout(lines, *best[1:], name, choices)


def _cells(text: str, delimiter: str) -> list[str]:
    return next(split(text.replace("\0", ""), delimiter), [])


def _has_words(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d_eEX]", cell) for cell in cells)


def _layout(
    lines: list[str], line: int, delimiter: str, names: list[str], name: str, choices: Choices
) -> Layout:
    under = next((at for at in range(line, len(lines)) if lines[at].strip(f"{DELIMITERS}\n")), line)
    text = "".join(lines[under : under + 1])
    cells = [cell.strip() for cell in _cells(text, delimiter)]
    header, radices, above = Header(names), None, line
    if any(map(_RADIX.match, cells)):
        radices, above = [_RADIX.sub("", cell) for cell in cells], under + 1
        # An ILA's own GAP column marks missing samples.
        probes = ["" if (at, each) == (3, "GAP") else each for at, each in enumerate(names)]
        header = Header(probes, waveform=True)
    elif not text.startswith("#") and is_unit_row(cells):
        header, above = replace(header, units=cells), under + 1
        if delimiter == " " and len(cells) != len(names):
            raise InputError(
                f"{name}:{above}: {len(cells)} units under {len(names)} column names. "
                "Give each column one, with - for none."
            )
    try:
        columns = header.select(choices)
        bases = [_radix(column.index, names, radices) for column in columns]
    except ValueError as error:
        raise InputError(f"{name}:{line}: {error}.") from error
    return Layout(line, above, delimiter, names, columns, bases)


def _radix(index: int, names: list[str], radices: list[str] | None) -> int:
    if radices is None:
        if names[0] == "Sample in Buffer" and re.search(r"\[\d+:\d+\]$", names[index]):
            raise ValueError(
                "this ILA export does not say whether its probes are hexadecimal. Under the "
                "header, add a row such as 'Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX'"
            )
        return 10
    radix = "".join(radices[index : index + 1])
    if radix not in RADICES:
        raise ValueError(
            f"{names[index]!r} has the radix {radix[:20]!r}. Export it as one of "
            + ", ".join(RADICES)
        )
    return RADICES[radix]


def _sigrok_names(labels: list[str], comments: list[str]) -> list[str]:
    """Names for sigrok's columns. It gives the channels and the time's unit in comments."""
    if not comments or not comments[0].startswith("; CSV generated by") or not labels:
        return labels
    text, names = "".join(comments[:8]), list(labels)
    if labels[0] in SIGROK_TIMES[1:]:
        names[0] = f"Time ({labels[0]})"
    elif labels[0] in ("Time", "Time (sample_rate)") and (
        rate := re.search(r"; Samplerate: (\d{1,4}(?:\.\d+)?) ([kMG])Hz", text)
    ):
        # The unit is the longest of which a sample takes at least one.
        names[0] = f"Time ({SIGROK_TIMES['kMG'.index(rate[2]) + 1 + (float(rate[1]) > 1)]})"
    if "logic" in labels and (listed := re.search(r"; Channels \(\d+/\d+\): (.*)", text)):
        channels, first = listed[1].split(", "), int(names[0] != labels[0])
        if first + len(channels) <= len(names):
            names[first : first + len(channels)] = channels
    return names
