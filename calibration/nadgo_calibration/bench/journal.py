"""The parts of a capture that are already on disk."""

import io
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import write_into
from nadgo_host.randomness import Streams

from ..capture import Recording

VERSION = 1
_SETUP = "setup.json"


@dataclass(frozen=True, eq=False)
class Part:
    recording: Recording
    kelvin: tuple[float, ...]
    """The readings before and after it."""


@dataclass(frozen=True)
class Journal:
    folder: Path
    seed: int

    def get(self, number: int) -> Part | None:
        """Read a part back from disk. Returns None if it is missing or damaged."""
        try:
            with np.load(self.folder / f"part-{number}.npz") as stored:
                return Part(
                    Recording(stored["samples"], stored.get("latencies_ns")),
                    tuple(stored["kelvin"].tolist()),
                )
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None

    def put(self, number: int, part: Part) -> None:
        packed = io.BytesIO()
        held = {name: each for name, each in vars(part.recording).items() if each is not None}
        np.savez(packed, kelvin=np.array(part.kelvin), **held)
        write_into(self.folder, {f"part-{number}.npz": packed.getvalue()})

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def open_journal(folder: Path, setup: Mapping[str, object], seed: int | None) -> Iterator[Journal]:
    """Begin a capture, or resume one of the same `setup`. With no `seed` it keeps its own."""
    write_into(folder, {})
    try:
        lock = FileLock(folder / "lock").acquire(blocking=False)
    except Timeout as error:
        raise InputError(f"another calibration is capturing into {folder}") from error
    with lock:
        wanted = {"version": VERSION, **setup}
        if any(each.name != "lock" and not each.name.startswith(".") for each in folder.iterdir()):
            seed = _resumed_seed(folder, wanted | ({} if seed is None else {"seed": seed}))
        journal = Journal(folder, Streams(seed).seed)
        write_into(folder, {_SETUP: json.dumps(wanted | {"seed": journal.seed}).encode()})
        try:
            yield journal
        finally:
            if not any(folder.glob("part-*")):
                journal.discard()


def _resumed_seed(folder: Path, wanted: Mapping[str, object]) -> int:
    try:
        stored = json.loads((folder / _SETUP).read_text())
        differing = [key for key, value in wanted.items() if stored[key] != value]
        seed = int(stored["seed"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} holds no capture that can be resumed. Move it.") from error
    if differing:
        raise InputError(
            f"{folder} holds an unfinished capture with other settings ({', '.join(differing)}). "
            "Repeat that command to resume it, or delete the folder."
        )
    return seed
