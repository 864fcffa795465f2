"""The artefact's file format, which docs/formats.md specifies."""

import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from . import parameters
from .artefact import Artefact
from .errors import InputError
from .files import read_text, write_atomically

FORMAT = "nadgo-artefact"
VERSION = 2
LIMIT_BYTES = 4 * 2**20
ESTIMATOR = {
    "window": parameters.WINDOW,
    "stride": parameters.STRIDE,
    "half_life_strides": parameters.HALF_LIFE_STRIDES,
    "alpha": parameters.ALPHA,
    "uniform_mass": parameters.UNIFORM_MASS,
}


def version_of(artefact: Artefact) -> int:
    """The oldest format that can hold the artefact, which is the one it is written in."""
    provenance, workload = artefact.provenance, artefact.workload
    new_template = provenance.release > 1 or (workload and workload.form != "first-release")
    return 2 if artefact.latency or provenance.sensitivity or new_template else 1


def serialise(artefact: Artefact) -> bytes:
    """JSON with one field a line, so that two artefacts can be compared by eye."""
    header = {
        "format": FORMAT,
        "version": version_of(artefact),
        "estimator": ESTIMATOR,
        "checksum": artefact.checksum,
    }
    header |= {"seal": seal} if (seal := _seal(artefact)) else {}
    fields = header | artefact.model_dump(mode="json", exclude_defaults=True)
    lines = (
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def save(artefact: Artefact, path: Path) -> None:
    """Write a new file. An existing one is never replaced."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, serialise(artefact))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def load(path: Path) -> Artefact:
    """Read an artefact, refusing one that is malformed, too new or altered."""
    try:
        fields = json.loads(read_text(path, limit_bytes=LIMIT_BYTES), object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not an artefact: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{path}: not an artefact: nested too deeply") from error
    except ValueError as error:
        raise InputError(f"{path}: not an artefact: {error}") from error

    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise InputError(f"{path}: not an artefact. `nadgo calibrate` makes one.")
    version = fields.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path}: artefact format version {version!r:.20}, but this release reads "
            f"versions 1 to {VERSION}. Upgrade nadgo."
        )
    altered = f"{path}: the artefact was altered after it was locked"
    remedy = "Restore it or calibrate again."
    if version not in range(1, VERSION + 1):
        raise InputError(f"{altered}: no release writes version {version!r:.20}. {remedy}")
    if fields.pop("estimator", None) != ESTIMATOR:
        raise InputError(f"{altered}: its estimator is not that of version {version}. {remedy}")
    digests = fields.pop("checksum", None), fields.pop("seal", None)
    try:
        artefact = Artefact.model_validate_json(json.dumps(fields), strict=True)
        intact = (artefact.checksum, _seal(artefact)) == digests
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "its content"
        raise InputError(
            f"{altered}: the checksum cannot match, as {where} is invalid "
            f"({problem['msg']}). {remedy}"
        ) from error
    except ValueError:
        intact = False  # It holds a number that has no canonical form.
    if not intact:
        raise InputError(f"{altered}: its checksum does not match. {remedy}")
    if version != version_of(artefact):
        raise InputError(f"{altered}: its fields are not those of version {version}. {remedy}")
    return artefact


def _seal(artefact: Artefact) -> str | None:
    """Covers the one field that the checksum leaves out."""
    time = artefact.provenance.time
    return time and hashlib.sha256(f"{artefact.checksum} {time}".encode()).hexdigest()


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) != len(pairs):
        raise ValueError("a key appears twice")
    return fields
