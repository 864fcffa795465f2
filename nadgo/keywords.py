"""Checks of the arguments of public functions. Each failure says what was wanted."""

import os
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress, silently

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact

PathLike = str | os.PathLike[str]


def whole(name: str, value: object, least: int | None = None, most: int | None = None) -> int:
    """An integer, numpy's included. `most` needs `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r:.80}")
    number = int(value)
    if (least is not None and number < least) or (most is not None and number > most):
        wanted = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be {wanted}, not {number}")
    return number


def optional_whole(name: str, value: object) -> int | None:
    return None if value is None else whole(name, value)


def real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r:.80}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r:.80}")
    return value


def text(name: str, value: object, wanted: str) -> str:
    """A string, or a path as one. `wanted` says what it should be."""
    given = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(given, str):
        raise InputError(f"{name} must be {wanted}, not {value!r:.80}")
    return given


def path(name: str, value: object) -> Path:
    if "\0" in (given := text(name, value, "a path")):
        raise InputError(f"{name} must be a path, not {value!r:.80}")
    return Path(given)


def optional_path(name: str, value: object) -> Path | None:
    return None if value is None else path(name, value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.80}")
    return value


def callback(name: str, value: object) -> None:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r:.80}")


def event(name: str, value: object) -> Event:
    """The caller's event, or a new one for None."""
    if value is not None and not isinstance(value, Event):
        raise InputError(f"{name} must be a threading.Event, not {value!r:.80}")
    return value or Event()


def progress(value: Progress | None) -> Progress:
    callback("progress", value)
    return silently if value is None else value


def columns(value: object, trace: object) -> Mapping[str, str]:
    """The names of a trace's columns by role, which mean nothing without a trace."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        wanted = 'a dictionary such as {"gap_us": "Period"}'
        raise InputError(f"columns must be {wanted}, not {value!r:.80}")
    if value and trace is None:
        raise InputError("--column names the columns of a trace. Give a --trace.")
    return value


def not_together(**given: object) -> None:
    """Refuse arguments that exclude each other. None stands for one that was left out."""
    if all(value is not None for value in given.values()):
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} cannot be used together")


def artefact(value: object, name: str = "artefact") -> "Artefact":
    """An artefact that is given as itself, or as the path of its file."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.artefact import Artefact

    if isinstance(value, Artefact):
        return value
    return storage.load(path(name, text(name, value, "an Artefact or the path of one")))


def artefact_or_demo(value: object) -> "Artefact":
    from nadgo_sim.references import DEMO

    return artefact(DEMO if value is None else value)
