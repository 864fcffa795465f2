"""Choosing the columns that make a trace, by their names or by the user's map."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Unit
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURES

from .units import MEASURES, PLAIN, Measure, key, measure_of, suffix_of

ROLES = ("gap", "time", "strobe", "batch", "gates", "queue", "telemetry")
TIMED = ("gap", "time")
ABSENT = "none"
"""In a map, says that the capture has no such column."""
MAX_BITS = 32
"""The most columns that may be joined into a number."""
NAMES_SHOWN = 12

_NAMES = {
    **{role: (role, None) for role in ROLES},
    **{
        word + unit: (role, measure)
        for word, role in {**{role: role for role in MEASURES}, "timestamp": "time"}.items()
        for unit, measure in MEASURES[role].items()
    },
    "timestamp": ("time", None),
}
_BITS = re.compile(r"\[(\d{1,4})(?::(\d{1,4}))?\]$")


@dataclass(frozen=True)
class Column:
    index: int
    role: str
    unit: Unit
    """Telemetry's physical unit, or "" where the file gives none."""
    factor: float
    """From the file's unit to ns, or to `unit`."""

    @property
    def label(self) -> str:
        return "gap_ns" if self.role == "gap" else self.role


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a file, with a value in the file's unit for each of `columns`."""

    columns: Sequence[Column]
    values: NDArray[np.float64]
    places: Sequence[int]
    """The line or row number of each."""


@dataclass(frozen=True)
class Choice:
    """One entry of the user's map, such as `gap_us=Period`."""

    measure: Measure | None
    names: str


Choices = Mapping[str, Choice]
"""By role."""


def parse_choices(columns: Mapping[str, str]) -> Choices:
    choices: dict[str, Choice] = {}
    for target, names in columns.items():
        word, _, unit = str(target).strip().lower().partition("_")
        measure = measure_of(word, unit)
        if word not in ROLES or (unit and not measure):
            raise InputError(
                f"no column can be read as {target!r}. Choose from {', '.join(ROLES)}, with any "
                "unit after it: gap_us, time_100mhz, telemetry_mw."
            )
        if word in choices:
            raise InputError(f"two columns are named for {word}. Give one.")
        choices[word] = Choice(measure, str(names).strip())
    return choices


def has_own_names(names: Iterable[str]) -> bool:
    """Whether `names` hold the four features as a trace calls them, the gap with its unit."""
    known = filter(None, (_NAMES.get(key(name)) for name in names))
    roles = {role for role, measure in known if measure or role != "gap"}
    return roles >= {"gap", "batch", "queue", "telemetry"}


@dataclass(frozen=True)
class Header:
    """What a file says of its columns."""

    names: Sequence[str]
    units: Sequence[str] = ()
    """The cells of a row of units."""
    measures: Mapping[int, Measure] = field(default_factory=dict)
    """Units that the format itself gives, by column."""
    wires: Sequence[str] = ()
    """Where given, names with the same entry are one signal."""
    waveform: bool = False
    """Whether rows are moments rather than intervals, so that a strobe among them counts."""

    def likeness(self, choices: Choices) -> int:
        """How many roles the names could fill."""
        roles = {found[1] for name in self.names if (found := _recognise(name))}
        return len(roles | {role for role, each in choices.items() if self._named(each.names)})

    def select(self, choices: Choices) -> list[Column]:
        """The columns to read, in the order of `ROLES`. Raises `ValueError` with the reason.

        A role with several columns has its most significant bit first.
        """
        known: dict[str, list[tuple[int, int]]] = {role: [] for role in ROLES}
        for index, name in enumerate(self.names):
            if found := _recognise(name):
                known[found[1]].append((found[0], index))

        def prefer(usual: str, other: str) -> str:
            if usual in choices and other in choices and choices[usual].names != ABSENT:
                raise ValueError(f"both {usual} and {other} are mapped. Give one")
            if usual in choices:
                return other if choices[usual].names == ABSENT else usual
            return other if other in choices or (known[other] and not known[usual]) else usual

        clock, pulses = prefer("gap", "time"), prefer("batch", "gates")
        strobed = "strobe" in choices or (known["strobe"] and (clock == "time" or self.waveform))
        columns = []
        for role in (clock, *(["strobe"] if strobed else []), pulses, "queue", "telemetry"):
            choice = choices.get(role)
            if choice and choice.names == ABSENT and role in ("strobe", "queue", "telemetry"):
                continue
            indices = self._chosen(role, choice) if choice else self._recognised(role, known[role])
            columns += [Column(i, role, *self._measure(i, role, choice)) for i in indices]
        return self._with_true_gates(columns) if pulses == "gates" else columns

    def advice(self, role: str) -> str:
        shown = ", ".join(repr(name[-40:]) for name in self.names[:NAMES_SHOWN])
        more = ", ..." if len(self.names) > NAMES_SHOWN else ""
        return f"Choose from {shown}{more} with --column {role}=NAME"

    def _with_true_gates(self, columns: list[Column]) -> list[Column]:
        """Without the gate lines that have another role, as where `D*` also matches the strobe."""
        wires = self.wires or range(len(self.names))
        taken = {wires[each.index] for each in columns if each.role != "gates"}
        kept = [each for each in columns if each.role != "gates" or wires[each.index] not in taken]
        for role in ("strobe", "gates"):
            if not any(column.role == role for column in kept):
                raise ValueError(f"counting pulses takes a strobe and gates. {self.advice(role)}")
        return kept

    def _recognised(self, role: str, ranked: list[tuple[int, int]]) -> list[int]:
        label = "gap_ns" if role == "gap" else role
        if not ranked:
            raise ValueError(
                f"there is no {label} column. A trace has {','.join(FEATURES)}. "
                + self.advice(label)
            )
        best = min(ranked)[0]
        return self._one_bus(role, [index for rank, index in ranked if rank == best])

    def _chosen(self, role: str, choice: Choice) -> list[int]:
        parts = [choice.names] if self._matching(choice.names) else choice.names.split(",")
        indices = []
        for part in parts:
            if not (found := self._matching(part.strip())):
                raise ValueError(f"no column is called {part.strip()!r}. {self.advice(role)}")
            indices += self._distinct(found) if role == "gates" else self._one_bus(role, found)
        if len(set(indices)) < len(indices):
            raise ValueError(f"a column is named twice for {role}")
        most = {"gates": len(indices), "strobe": 1, "gap": 1, "time": 1}.get(role, MAX_BITS)
        if len(indices) > most:
            raise ValueError(f"{role} is given {len(indices)} columns, and takes at most {most}")
        return indices

    def _named(self, names: str) -> bool:
        return any(self._matching(part.strip()) for part in (names, *names.split(",")))

    def _matching(self, wanted: str) -> list[int]:
        """The columns called `wanted`: exactly, or failing that ever more loosely."""
        pattern, loose = wanted.replace("[", "[[]"), key(wanted)
        tests = (
            lambda name: name.strip() == wanted,
            lambda name: any(fnmatchcase(each, pattern) for each in _short_forms(name)),
            lambda name: loose and loose in map(key, _short_forms(name)),
        )
        for test in tests[: 2 if "*" in wanted or "," in wanted else 3]:
            if found := [index for index, name in enumerate(self.names) if test(name)]:
                return found
        return []

    def _distinct(self, indices: list[int]) -> list[int]:
        if not self.wires:
            return indices
        return sorted({self.wires[index]: index for index in reversed(indices)}.values())

    def _one_bus(self, role: str, indices: list[int]) -> list[int]:
        """One column, or the bits of one bus such as `queue[1]` and `queue[0]`."""
        indices = self._distinct(indices)
        names = [self.names[index].strip() for index in indices]
        if len(indices) == 1:
            return indices
        bits = {
            int(bit[1]): index
            for index, name in zip(indices, names, strict=True)
            if (bit := _BITS.search(name)) and bit[2] in (None, bit[1])
        }
        whole = sorted(bits) == list(range(len(indices))) and role not in (*TIMED, "strobe")
        if not whole or len({_BITS.sub("", name) for name in names}) > 1:
            label = "gap_ns" if role == "gap" else role
            raise ValueError(
                f"columns {names[0]!r} and {names[1]!r} both give {label}. "
                f"Choose with --column {label}=NAME"
            )
        return [bits[bit] for bit in sorted(bits, reverse=True)]

    def _measure(self, index: int, role: str, choice: Choice | None) -> Measure:
        """The unit that the map gives, or else the one that the name and the file agree on."""
        name = self.names[index].strip()
        found = _recognise(name)
        named = found[2] if found and found[1] == role else measure_of(role, suffix_of(name))
        named = self.measures.get(index, named)
        unit = self.units[index].strip() if index < len(self.units) else ""
        stated = self.measures.get(index) or measure_of(role, unit)
        if choice and choice.measure:
            if (stated or named or choice.measure) != choice.measure:
                logging.getLogger(__name__).warning(
                    "%r is read in the unit that --column gives, not in the file's.", name
                )
            return choice.measure
        remedy = f"--column {role}_UNIT={name!r}"
        if role in TIMED and key(unit) and not stated:
            raise ValueError(f"{unit!r} is not a unit of time. Give one with {remedy}")
        if named and stated and named != stated:
            raise ValueError(f"{name!r} has the unit {unit!r} under it. Settle it with {remedy}")
        if role in TIMED and not (named or stated):
            raise ValueError(
                f"the {role} column has no unit. Name it {role}_ns, {role}_us or {role}_s, "
                f"or give {remedy}"
            )
        return named or stated or PLAIN


def _short_forms(name: str) -> list[str]:
    """`top/taps/batch[15:0]` may be called that, or be without its bits or its outer scopes."""
    name = name.strip()
    starts = [0, *(mark.end() for mark in re.finditer("[/.]", name))][-MAX_BITS:]
    return [form[start:] for form in (name, _BITS.sub("", name).rstrip()) for start in starts]


def _recognise(name: str) -> tuple[int, str, Measure | None] | None:
    """A rank, which is lowest for the plainest name, with the role and unit that it gives."""
    leaf = re.split("[/.]", _BITS.sub("", name.strip()))[-1]
    for rank, form in enumerate((key(name), key(leaf).removeprefix("taps"))):
        if form in _NAMES:
            role, measure = _NAMES[form]
            spelt_out = form.endswith(("sec", "seconds"))
            return 2 * rank + spelt_out + 4 * (role in TIMED and not measure), role, measure
    return None
