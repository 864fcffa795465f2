"""Targets for artefacts, configuration files and bench files."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from nadgo.running.config import load_config
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_calibration.bench.file import load_bench
from nadgo_gateware.core.image import image_of

from .target import FIXTURES, JSON_WORDS, NUMBERS, ROOT, Target, saved

_TABLES = ("design_counts", "initial_ema", "initial_window")
"""These fill most of an artefact. In an input, "@initial_ema" stands for all but two values."""
_TOML_WORDS = (
    *NUMBERS,
    *(b"inf", b"nan", b"true", b"[]", b"{}", b'""', b"1979-05-27", b"\\u0000"),
    b"0x" + b"f" * 4000,
    b".a" * 1200,
)


def _artefact(data: bytes, folder: Path) -> None:
    """As it is and then, if only its checksum is wrong, locked again and put to use."""
    for name, table in _tables().items():
        data = data.replace(name, table, 1)
    path = saved(folder / "artefact.json", data)
    try:
        artefact = storage.load(path)
    except InputError:
        if (relocked := _relocked(data)) is None:
            raise
        artefact = storage.load(saved(path, relocked))
    image_of(artefact)
    IntegerModel(artefact).judge(np.array(artefact.initial_window, np.uint16))


def _relocked(data: bytes) -> bytes | None:
    try:
        fields = json.loads(data)
        content = {name: fields[name] for name in Artefact.model_fields if name in fields}
        return storage.serialise(Artefact.model_validate_json(json.dumps(content), strict=True))
    except (ValueError, TypeError, RecursionError):
        return None


@cache
def _tables() -> dict[bytes, bytes]:
    fields = json.loads((FIXTURES / "artefact-v2.json").read_bytes())
    return {f'"@{name}"'.encode(): json.dumps(fields[name][2:])[1:-1].encode() for name in _TABLES}


def _artefacts() -> list[bytes]:
    short = {name: [0, 1, f"@{name}"] for name in _TABLES}
    return [
        json.dumps(json.loads(path.read_bytes()) | short, separators=(",", ":")).encode()
        for path in sorted(FIXTURES.glob("artefact-*.json"))
    ]


def _tomls(fixture: str, example: str) -> list[bytes]:
    return [(FIXTURES / fixture).read_bytes(), (ROOT / "examples" / example).read_bytes()]


ARTEFACT = Target(_artefact, _artefacts, JSON_WORDS)
# These two only read. No factory is imported, and no port or instrument is opened.
CONFIG = Target(
    lambda data, folder: load_config(saved(folder / "config.toml", data)),
    lambda: _tomls("config-v1.toml", "backends.toml"),
    _TOML_WORDS,
)
BENCH = Target(
    lambda data, folder: load_bench(saved(folder / "bench.toml", data)),
    lambda: _tomls("bench-v1.toml", "bench.toml"),
    _TOML_WORDS,
)
