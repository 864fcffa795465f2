"""Checks of the arguments of public functions. Each failure says what was wanted."""

import os
from collections.abc import Collection
from numbers import Integral
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import InputError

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


def artefact(value: object) -> "Artefact":
    """An artefact that is given as itself, or as the path of its file."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.artefact import Artefact

    if isinstance(value, Artefact):
        return value
    return storage.load(path("artefact", text("artefact", value, "an Artefact or the path of one")))


def artefact_or_demo(value: object) -> "Artefact":
    from nadgo_sim.references import DEMO

    return artefact(DEMO if value is None else value)
