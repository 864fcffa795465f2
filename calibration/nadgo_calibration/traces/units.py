"""Units of time and of telemetry, as names and rows of units spell them."""

import re
import unicodedata
from typing import NamedTuple, get_args

from nadgo_artefacts.artefact import Unit


class Measure(NamedTuple):
    unit: Unit
    """Telemetry's physical unit. It is "" for a time, a count or a code."""
    factor: float
    """From the file's unit to ns, or to `unit`."""


PLAIN = Measure("", 1.0)

_SECONDS = {"": 1e9, "milli": 1e6, "micro": 1e3, "nano": 1.0, "pico": 1e-3, "femto": 1e-6}
_SYMBOLS = dict(zip(_SECONDS, ("", "m", "u", "n", "p", "f"), strict=True))
_TIMES = {
    spelling: Measure("", ns)
    for word, ns in _SECONDS.items()
    for spelling in (f"{_SYMBOLS[word]}s", f"{_SYMBOLS[word]}sec", f"{word}seconds")
}
_TELEMETRY = {
    f"{prefix}{unit.lower()}": Measure(unit, size)
    for prefix, size in {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}.items()
    for unit in get_args(Unit)
    if unit
}
MEASURES = {"gap": _TIMES, "time": _TIMES, "telemetry": _TELEMETRY}
"""For each role that has a unit, the units by their `key`."""


def key(name: str) -> str:
    """`name` without case or punctuation, so that `Gap (µs)` and `gap_us` are the same."""
    # Micro is the one prefix outside ASCII, so it is what a legacy code page's lost byte was.
    name = re.sub("[μ\ufffd]+(?=[swav]\\b)", "u", unicodedata.normalize("NFKC", name).lower())
    return re.sub(r"[\W_]", "", name)


def measure_of(role: str, unit: str) -> Measure | None:
    """What `unit` means for `role`. A time may be in cycles of a clock, such as `62.5mhz`."""
    clock = re.fullmatch(r"[\W_]*(\d{1,5}(?:\.\d{1,9})?) ?mhz\W*", unit, re.IGNORECASE)
    if clock and MEASURES.get(role) is _TIMES and float(clock[1]):
        return Measure("", 1000 / float(clock[1]))
    return MEASURES.get(role, {}).get(key(unit))


def suffix_of(name: str) -> str:
    """What may be the unit that ends a name, as in `Period (µs)` or `power_mw`."""
    found = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]$|_(\w\w)$", name.strip())
    return (found[1] or found[2]) if found else ""


def is_unit_row(cells: list[str]) -> bool:
    """Whether a row holds units: all are dashes, or one is known and none is a number."""
    if set(cells) == {"-"}:
        return True
    known = {*_TIMES, *_TELEMETRY, "pulses", "count", "counts", "code", "codes", "cycles"}
    numeric = any(re.match(r"\s*[-+]?[.,]?\d", cell) and cell.strip() != "1" for cell in cells)
    return not numeric and any(key(cell) in known for cell in cells)
