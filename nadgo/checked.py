"""Checks of the arguments that public functions take. Each raises `InputError` or returns one."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from nadgo_artefacts.errors import InputError

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact
    from nadgo_artefacts.progress import Progress

PathLike = str | os.PathLike[str]
Choice = TypeVar("Choice", bound=str)


def wrong(name: str, wanted: str, value: object) -> InputError:
    """The error for an argument that is not what was wanted."""
    plain = value is None or isinstance(value, str | Real)
    given = f"{value!r:.80}" if plain else f"a value of type {type(value).__name__}"
    return InputError(f"{name} must be {wanted}, not {given}")


def path(name: str, value: object) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise wrong(name, "a path", value)
    return Path(text)


def optional_path(name: str, value: object) -> Path | None:
    return None if value is None else path(name, value)


def whole(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise wrong(name, "a whole number", value)
    return int(value)


def optional_whole(name: str, value: object) -> int | None:
    return None if value is None else whole(name, value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong(name, "a number", value)
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise wrong(name, "True or False", value)
    return value


def choice(name: str, value: object, choices: Sequence[Choice]) -> Choice:
    for each in choices:
        if isinstance(value, str) and value == each:
            return each
    raise wrong(name, f"one of {', '.join(choices)}", value)


def progress(value: "Progress") -> "Progress":
    if not callable(value):
        raise wrong("progress", "a function of a stage, a count and a total", value)
    return value


def artefact(name: str, value: object) -> "Artefact":
    """An `Artefact` as it is, or the one that a path holds."""
    from nadgo_artefacts.artefact import Artefact

    if isinstance(value, Artefact):
        return value
    if not isinstance(value, str | os.PathLike):
        raise wrong(name, "an Artefact or the path of one", value)
    return Artefact.load(path(name, value))


def columns(value: object, trace: object) -> Mapping[str, str]:
    """The names of a trace's columns by role, which mean nothing without a trace."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise wrong("columns", 'a dictionary such as {"gap_us": "Period"}', value)
    if value and trace is None:
        raise InputError("--column names the columns of a trace. Give a --trace.")
    return value


def not_together(**given: object) -> None:
    """Refuse arguments that exclude each other. None stands for one that was left out."""
    if all(value is not None for value in given.values()):
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} cannot be used together")
