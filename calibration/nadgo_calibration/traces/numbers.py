"""Numbers as different locales write them, without guessing."""

import re
from contextlib import suppress
from decimal import Decimal

OVERFLOW = 9.89e37
"""SCPI instruments write 9.9E+37 for infinity and 9.91E+37 for "not a number"."""

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,\s'’])\d{3}(?:(?P=mark)\d{3})*(?!\d)")
_OTHER = {".": ",", ",": "."}
_UNGROUPED = {
    mark: re.compile(rf"\d+(?:[{mark}]\d+)?" if mark else r"\d+", re.ASCII)
    for mark in (None, *_OTHER)
}
"""By decimal mark: the commonest cells, which need no further checks."""


def decimal_mark_of(cell: str) -> str | None:
    """The decimal mark that `cell` proves, if any. 6,3 and 1.200,5 do; 6,300 and 63 do not."""
    marks = re.findall("[.,]", cell)
    grouped = _GROUPED.fullmatch(cell)
    if not marks or (grouped and len(marks) == 1) or not re.fullmatch(r"[-+\d.,\s'’eE]+", cell):
        return None
    return _OTHER[marks[0]] if grouped else marks[-1]


def parse(cell: str, decimal: str | None, radix: int = 10, origin: int = 0) -> float:
    """The number in `cell`, less `origin`, which is taken off before any digit is lost.

    Raises `ValueError` with the reason where `cell` is no number, or could be either of two.
    """
    if radix == 10 and not origin and _UNGROUPED[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if radix != 10 or cell.startswith(("0x", "0X")):
        return float(_whole(cell, 16 if radix == 10 else radix) - origin)
    text = _plain(cell, decimal)
    value = float(text)
    return float(Decimal(text) - origin) if origin and 1 < abs(value) < OVERFLOW else value - origin


def _whole(cell: str, radix: int) -> int:
    if not cell:
        raise ValueError("the value is missing")
    if re.fullmatch(r"(0[xX])?[0-9a-fA-F]{1,128}", cell):
        with suppress(ValueError):
            return int(cell, radix)
    raise ValueError(f"{cell[:40]!r} is not a number in base {radix}")


def _plain(cell: str, decimal: str | None) -> str:
    text = cell.replace("\u2212", "-")
    if (grouped := _GROUPED.match(text)) and grouped["mark"] != decimal:
        if decimal is None and grouped["mark"] in _OTHER:
            raise ValueError(
                f"{cell!r} is ambiguous: {grouped['mark']!r} could mark decimals or thousands. "
                "Say which mark is decimal with --decimal"
            )
        text = grouped[0].replace(grouped["mark"], "") + text[grouped.end() :]
    if decimal == ",":
        text = text.translate(str.maketrans(_OTHER))
    if not _PLAIN.fullmatch(text):
        missing = cell.lower() in ("", "nan")
        raise ValueError("the value is missing" if missing else f"{cell[:40]!r} is not a number")
    return text
