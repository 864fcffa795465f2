"""Traces in value change dumps (VCD)."""

import io
import logging
import math
import re
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np
from vcd.reader import Token, TokenKind, VCDParseError, tokenize

from nadgo_artefacts.errors import InputError

from .columns import Choices, Column, Header, Rows
from .units import Measure, measure_of

START = re.compile(r"\s*\$(date|version|comment|timescale|scope|var)\s")
BLOCK_CHARS = 2**13
CHUNK_ROWS = 2**15
MAX_TOKEN_CHARS = 2**20
MAX_SIGNALS = 10**5
MAX_SCOPES = 100

_VARIABLE = re.compile(r"\$var +\w+ +(\d+ +\S+) +([^$\n]{1,200}?)(?=(?: \[[\d:]+\])? \$end)")
_SCOPE = re.compile(r"\$scope +\w+ ([^\n]{0,200}?) ?\$end")
_CHANGES = TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR, TokenKind.CHANGE_REAL


def read_rows(file: TextIO, name: str, choices: Choices) -> Iterator[Rows]:
    """A row for each time at which a chosen signal changes."""
    source = _Source(file)
    tokens = source.tokens(name)
    try:
        wires, columns = _declarations(tokens, choices)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from error
    slots: dict[str, list[int]] = {}
    for at, column in enumerate(columns):
        slots.setdefault(wires[column.index], []).append(at)
    timed = slots.pop("", [])
    state, rows, places = [math.nan] * len(columns), list[list[float]](), list[int]()
    origin, now, line, changed = None, 0, 0, False

    def settle() -> None:
        for at in timed:
            state[at] = _number(now - (origin or 0))
        rows.append(state.copy())
        places.append(line)

    for token in tokens:
        data: Any = token.data
        if token.kind in _CHANGES and data.id_code in slots:
            for at in slots[data.id_code]:
                state[at] = _number(data.value)
            line, changed = line if changed else token.span.start.line, True
        elif token.kind is TokenKind.CHANGE_TIME and data != now:
            if changed:
                origin = now if origin is None else origin
                settle()
            now, changed = data, False
            if len(rows) == CHUNK_ROWS:
                yield Rows(columns, np.array(rows), places)
                rows, places = [], []
    if changed and source.ends_in_a_line:
        logging.getLogger(__name__).warning(
            "%s:%d: the file has no last line end and may have been cut, so the changes from this "
            "line on are left out.",
            name,
            line,
        )
    elif changed:
        settle()
    if rows:
        yield Rows(columns, np.array(rows), places)


def _number(value: int | float | str) -> float:
    """NaN for a value with an unknown or floating bit."""
    if isinstance(value, str):
        return float(value) if value in ("0", "1") else math.nan
    return float(min(max(value, -(2**128)), 2**128))


def _declarations(tokens: Iterator[Token], choices: Choices) -> tuple[list[str], list[Column]]:
    """The code of each signal, and the columns chosen. The first signal is the time itself."""
    names, wires, scopes, step = ["time"], [""], list[str](), None
    for token in tokens:
        if token.kind is TokenKind.ENDDEFINITIONS:
            break
        if token.kind is TokenKind.SCOPE:
            scopes.append(token.scope.ident[-200:])
        elif token.kind is TokenKind.UPSCOPE:
            del scopes[-1:]
        elif token.kind is TokenKind.VAR:
            names.append(".".join([*scopes, token.var.ref_str])[-1000:])
            wires.append(token.var.id_code)
        elif token.kind is TokenKind.TIMESCALE:
            step = token.timescale
        if len(names) > MAX_SIGNALS or len(scopes) > MAX_SCOPES:
            raise ValueError(
                f"more than the limit of {MAX_SIGNALS:,} signals or {MAX_SCOPES} nested scopes. "
                "Dump only the taps"
            )
    else:
        raise ValueError("the dump ends before $enddefinitions, so it was cut short")
    unit = step and measure_of("time", step.unit.value)
    stated = {0: Measure("", unit.factor * step.magnitude.value)} if step and unit else {}
    header = Header(names, measures=stated, wires=wires, waveform=True)
    columns = header.select(choices)
    if not any(column.role == "strobe" for column in columns):
        raise ValueError(f"a dump needs a strobe to mark its intervals. {header.advice('strobe')}")
    return wires, columns


def _word(name: str) -> str:
    """Analysers put spaces in names, and Verilator has scopes called `$rootio` or nothing."""
    return name.strip().lstrip("$").replace(" ", "_") or "_"


class _Source(io.RawIOBase):
    """A text file as pyvcd takes it: in ASCII, with plain kinds and names in its declarations."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._block = b""
        self._since_token = 0
        self.ends_in_a_line = False

    def tokens(self, name: str) -> Iterator[Token]:
        line = 1
        try:
            for token in tokenize(self):
                self._since_token, line = 0, token.span.end.line
                yield token
        except VCDParseError as error:
            raise InputError(f"{name}:{str(error)[:200]}. It is not valid VCD.") from error
        except ValueError as error:
            raise InputError(f"{name}:{line}: not valid VCD: {str(error)[:200]}.") from error

    def readinto(self, buffer: Any) -> int:
        if not self._block and (text := self._file.read(BLOCK_CHARS)):
            text += self._file.readline(BLOCK_CHARS)
            self.ends_in_a_line = not text[-1].isspace()
            text = _VARIABLE.sub(lambda found: f"$var wire {found[1]} {_word(found[2])}", text)
            text = _SCOPE.sub(lambda found: f"$scope module {_word(found[1])} $end", text)
            self._block = text.encode("ascii", "replace")
        data, self._block = self._block[: len(buffer)], self._block[len(buffer) :]
        self._since_token += len(data)
        if self._since_token > MAX_TOKEN_CHARS:
            raise ValueError(f"an entry is longer than {MAX_TOKEN_CHARS:,} characters")
        buffer[: len(data)] = data
        return len(data)
