"""Expands a program's includes and strips its comments, remembering where each line came from."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import read_text

from . import limits

_STANDARD = {"qelib1.inc", "stdgates.inc"}
_VENDORS = {"hqslib1.inc", "hqslib1_dev.inc", "braket_gates.inc"}
_LONGEST_CAUSE = 200
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_SPACES = str.maketrans({"\ufeff": " ", "\u00a0": " ", "\u200b": " ", "\f": " ", "\x1a": " "})


@dataclass(frozen=True)
class _Piece:
    """Consecutive lines of one file."""

    file: str
    first_line: int
    text: str


class Listing:
    def __init__(self, text: str, name: str, folder: Path) -> None:
        """Expand `text`. Its includes are looked for in `folder` and below, and nowhere else."""
        self.name = name
        self._root = folder.resolve()
        self._includes = 0
        self._characters = len(text)
        self._pieces = self._expand(text, name, folder, depth=0)
        self.text = "\n".join(piece.text for piece in self._pieces)
        self._starts = [1]
        for piece in self._pieces[:-1]:
            self._starts.append(self._starts[-1] + piece.text.count("\n") + 1)

    def place_of(self, line: int) -> str:
        """Name the source file and line that `line` of the expanded text came from."""
        index = max(bisect_right(self._starts, line) - 1, 0)
        piece = self._pieces[index]
        return f"{piece.file}, line {line + piece.first_line - self._starts[index]}"

    def error_on_line(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place_of(line)}: {cause[:_LONGEST_CAUSE]}")

    def error_at(self, offset: int, cause: str) -> InputError:
        return self.error_on_line(self.text.count("\n", 0, offset) + 1, cause)

    def _expand(self, text: str, file: str, folder: Path, depth: int) -> list[_Piece]:
        text = _without_comments(text, file)
        pieces, start, line = [], 0, 1
        for include in _INCLUDE.finditer(text):
            if _is_built_in(include[1], folder):
                continue
            pieces.append(_Piece(file, line, text[start : include.start()]))
            line += text.count("\n", start, include.end())
            start = include.end()
            path = folder / include[1].replace("\\", "/")
            try:
                included = self._read(path, depth + 1)
            except InputError as error:
                raise InputError(f"{file}, line {line}: {error}") from error
            pieces += self._expand(included, str(path), path.parent, depth + 1)
        return [*pieces, _Piece(file, line, text[start:])]

    def _read(self, path: Path, depth: int) -> str:
        self._includes += 1
        if depth > limits.INCLUDE_DEPTH:
            raise InputError(
                f"includes nest deeper than the limit of {limits.INCLUDE_DEPTH}. "
                "Does a file include itself?"
            )
        if self._includes > limits.INCLUDES:
            raise InputError(f"more includes than the limit of {limits.INCLUDES}")
        try:
            found = path.is_file() and path.resolve().is_relative_to(self._root)
        except OSError:
            found = False
        if not found:
            raise InputError(f"cannot include {path}. Put it in the circuit's folder or below it.")
        text = read_text(path, limit_bytes=limits.FILE_BYTES)
        self._characters += len(text)
        if self._characters > limits.FILE_BYTES:
            raise InputError(f"includes exceed the limit of {limits.FILE_BYTES // 2**20} MiB")
        return text


def _is_built_in(name: str, folder: Path) -> bool:
    """Whether an include is built in, so that no file need be read.

    A vendor's file is read instead if it exists and declares no opaque gate.
    """
    if name not in _VENDORS:
        return name in _STANDARD
    try:
        return "opaque" in read_text(folder / name, limit_bytes=limits.FILE_BYTES)
    except InputError:
        return True


def _without_comments(text: str, file: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[2] == "":
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{file}, line {line}: this comment is never closed with */")
        return match[1] or " " + "\n" * match[0].count("\n")

    return _STRING_OR_COMMENT.sub(blank, text).translate(_SPACES)
