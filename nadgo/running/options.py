"""How a job is to be run, checked before any work starts."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, get_args

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress, silently
from nadgo_host.audit.stream import Subscriber

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

PathLike = str | os.PathLike[str]
Records = Literal["raw", "compact"]
DEFAULT_SHOTS = 1024
MAX_SHOTS = 10**8


class Keywords(TypedDict, total=False):
    """The keyword arguments of every way to run a job. docs/python.md explains each."""

    shots: int
    seed: int | None
    depth_class: int | None
    depth_ceiling: int | None
    design_every_shot: bool
    mirror: bool
    noise: bool
    attack: str | None
    monitor: str
    records: Records
    artefact: PathLike | Sequence[PathLike] | None
    config: PathLike | None
    backends: Sequence["BackendV2"]
    out: PathLike | None
    key: PathLike | None
    commitment: str | None
    require_enforcement: bool
    waves: bool
    subscribers: Sequence[Subscriber]
    progress: Progress


@dataclass(frozen=True)
class Options:
    shots: int
    seed: int | None
    depth_class: int | None
    depth_ceiling: int | None
    design_every_shot: bool
    mirror: bool
    noise: bool
    attack: str | None
    monitor: str
    records: Records
    artefacts: tuple[Path, ...]
    config: Path | None
    backends: Sequence["BackendV2"]
    out: Path | None
    key: Path | None
    commitment: str | None
    require_enforcement: bool
    waves: bool
    subscribers: Sequence[Subscriber]
    progress: Progress

    @classmethod
    def of(cls, **given: Unpack[Keywords]) -> "Options":
        if unknown := given.keys() - Keywords.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        commitment = given.get("commitment")
        if commitment is not None and not re.fullmatch("[0-9a-f]{64}", commitment):
            raise InputError("a commitment is the 64 hex digits that `nadgo audit commit` prints")
        records = given.get("records", "raw")
        if records not in get_args(Records):
            raise InputError(f"records must be raw or compact, not {records!r:.80}")
        artefact = given.get("artefact") or ()
        artefacts = [artefact] if isinstance(artefact, str | os.PathLike) else artefact
        return cls(
            shots=checked_shots(given.get("shots", DEFAULT_SHOTS)),
            seed=_whole("seed", given.get("seed")),
            depth_class=_whole("depth_class", given.get("depth_class")),
            depth_ceiling=_whole("depth_ceiling", given.get("depth_ceiling")),
            design_every_shot=given.get("design_every_shot", False),
            mirror=given.get("mirror", False),
            noise=given.get("noise", True),
            attack=given.get("attack"),
            monitor=given.get("monitor", "rtl"),
            records=records,
            artefacts=tuple(map(Path, artefacts)),
            config=_path(given.get("config")),
            backends=given.get("backends", ()),
            out=_path(given.get("out")),
            key=_path(given.get("key")),
            commitment=commitment,
            require_enforcement=given.get("require_enforcement", False),
            waves=given.get("waves", False),
            subscribers=given.get("subscribers", ()),
            progress=given.get("progress", silently),
        )


def checked_shots(value: object) -> int:
    shots = _whole("shots", value)
    if not shots or not 1 <= shots <= MAX_SHOTS:
        raise InputError(f"shots must be from 1 to {MAX_SHOTS:,}, not {shots}")
    return shots


def _whole(name: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def _path(value: PathLike | None) -> Path | None:
    return None if value is None else Path(value)
