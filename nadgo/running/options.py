"""The options of a job, each listed once with its type, default, check and meaning."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict, Unpack, get_args

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress, silently

from .. import keywords

if TYPE_CHECKING:  # The command line reads the defaults here, so this module imports little.
    from qiskit.providers import BackendV2

    from nadgo_artefacts.artefact import Artefact
    from nadgo_host.audit.stream import Subscriber
    from nadgo_host.controller import Controller

PathLike = str | os.PathLike[str]
Records = Literal["raw", "compact"]
DEFAULT_SHOTS = 1024
MAX_SHOTS = 10**8


@dataclass(frozen=True)
class Option:
    """What a keyword of `Keywords` needs beside its type."""

    default: object
    check: Callable[[str, Any], object]
    """Takes the keyword and its value, and returns the value to use or raises `InputError`."""


def _wrong(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{name} must be {wanted}, not {value!r:.80}")


def _whole(name: str, value: object) -> int | None:
    return None if value is None else keywords.whole(name, value)


def _shots(name: str, value: object) -> int:
    shots = _whole(name, value)
    if not shots or not 1 <= shots <= MAX_SHOTS:
        raise _wrong(name, f"from 1 to {MAX_SHOTS:,}", shots)
    return shots


def _switch(name: str, value: object) -> bool:
    if value not in (True, False, None):  # The text "no" would otherwise count as true.
        raise _wrong(name, "True or False", value)
    return bool(value)


def _text(name: str, value: object) -> str | None:
    return None if value is None else keywords.text(name, value, "a string")


def _monitor(name: str, value: object) -> str:
    return keywords.text(name, value, '"rtl", "model" or the name of a port')


def _records(name: str, value: object) -> object:
    if value not in get_args(Records):
        raise _wrong(name, "raw or compact", value)
    return value


def _commitment(name: str, value: object) -> object:
    if value is not None and not (isinstance(value, str) and re.fullmatch("[0-9a-f]{64}", value)):
        raise InputError("a commitment is the 64 hex digits that `nadgo audit commit` prints")
    return value


def _path(name: str, value: object) -> Path | None:
    return None if value is None else keywords.path(name, value)


def _list(name: str, value: object) -> tuple[object, ...]:
    if value is not None and (isinstance(value, str) or not isinstance(value, Iterable)):
        raise _wrong(name, "a list", value)
    return () if value is None else tuple(value)


def _artefacts(name: str, value: object) -> tuple["Artefact | Path", ...]:
    from nadgo_artefacts.artefact import Artefact

    several = isinstance(value, Iterable) and not isinstance(value, str | os.PathLike | Artefact)
    given = []
    for each in filter(None, _list(name, value) if several else [value]):
        if not isinstance(each, str | os.PathLike | Artefact):
            raise _wrong(name, "an Artefact, a path, or a list of them", each)
        given.append(each if isinstance(each, Artefact) else Path(each))
    return tuple(given)


def _progress(name: str, value: object) -> object:
    if value is None:
        return silently
    keywords.callback(name, value)
    return value


class Keywords(TypedDict, total=False):
    """The keyword arguments of `run`, `Sampler`, `Estimator` and `Cut.run`."""

    shots: Annotated[int, Option(DEFAULT_SHOTS, _shots)]
    """How many times the circuit runs, from 1 to 10⁸. The default is 1024."""
    seed: Annotated[int | None, Option(None, _whole)]
    """Makes the job repeatable, cover included. By default the system supplies the randomness."""
    depth_class: Annotated[int | None, Option(None, _whole)]
    """Play this one number of brick layers, which is faster but makes the number public."""
    depth_ceiling: Annotated[int | None, Option(None, _whole)]
    """Hide the depth among all depths up to this one. By default 16, or higher if need be."""
    design_every_shot: Annotated[bool, Option(False, _switch)]
    """Play the design block ahead of every shot. By default it plays once for each block."""
    mirror: Annotated[bool, Option(False, _switch)]
    """Also play a t-design and its inverse inside the circuit, which costs fidelity."""
    noise: Annotated[bool, Option(True, _switch)]
    """Whether simulated tiles are noisy. By default they are."""
    attack: Annotated[str | None, Option(None, _text)]
    """The name of an adversary to put in the simulated controller, such as `"timing"`."""
    monitor: Annotated[str, Option("rtl", _monitor)]
    """`"rtl"` (the default) for the Verilator twin, `"model"` for its model, or a board's port."""
    records: Annotated[Records, Option("raw", _records)]
    """`"raw"` (the default) records whole samples. `"compact"` keeps the qubits busier."""
    artefact: Annotated[
        "Artefact | PathLike | Sequence[Artefact | PathLike] | None", Option(None, _artefacts)
    ]
    """An `Artefact` or its path, or one for each workload. By default a simulated one is used."""
    config: Annotated[PathLike | None, Option(None, _path)]
    """A TOML file of backends and router settings. By default there are two simulated tiles."""
    backends: Annotated[Sequence["BackendV2 | Controller"], Option((), _list)]
    """Qiskit backends to use as QPUs, or a `Controller` that a board is cabled to."""
    out: Annotated[PathLike | None, Option(None, _path)]
    """The run's folder. By default it is a new one under `runs/`."""
    key: Annotated[PathLike | None, Option(None, _path)]
    """A PEM file with the Ed25519 private key that signs the log. By default, the user's own."""
    commitment: Annotated[str | None, Option(None, _commitment)]
    """A commitment to the circuit, from `nadgo audit commit`, to put in the log."""
    require_enforcement: Annotated[bool, Option(False, _switch)]
    """Refuse backends that run by themselves, which the kill switch cannot cut off."""
    waves: Annotated[bool, Option(False, _switch)]
    """Write `waves.vcd`: the strobe, gate lines and permit around the first shot and any trip."""
    subscribers: Annotated[Sequence["Subscriber"], Option((), _list)]
    """Functions that receive each entry of the audit log, each on a thread of its own."""
    progress: Annotated[Progress, Option(None, _progress)]
    """A function that is called with a stage's name, the amount done, and the total or None."""


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in Keywords.__annotations__.items()
}


class Options:
    """The checked value of every keyword in `Keywords`, as an attribute that cannot be changed.

    Paths are `Path`s and lists are tuples. `artefact` is always a tuple.
    """

    @classmethod
    def of(cls, **given: Unpack[Keywords]) -> "Options":
        """Check the keywords that were given, and take the default for each of the others."""
        defaults: Any = {name: option.default for name, option in OPTIONS.items()}
        return cls().but(**defaults | given)

    def but(self, **changed: Unpack[Keywords]) -> "Options":
        """A copy in which some keywords have other values."""
        if unknown := changed.keys() - OPTIONS.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        checked = {name: OPTIONS[name].check(name, value) for name, value in changed.items()}
        copy = Options()
        vars(copy).update({name: (vars(self) | checked)[name] for name in OPTIONS})
        return copy

    @cached_property
    def artefacts(self) -> dict[str, "Artefact"]:
        """The user's artefacts by name. Files are read once, so the whole job sees the same."""
        from nadgo_artefacts import storage

        return dict(
            (str(each), storage.load(each))
            if isinstance(each, Path)
            else (f"artefact {each.checksum[:12]}", each)
            for each in self.artefact
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("options cannot be changed. Make a copy with `but`.")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
