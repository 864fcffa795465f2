"""Reading a user's TOML file into a model, with errors in the file's own terms."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError
from .files import read_text

LIMIT_BYTES = 2**20
LIMIT_DEPTH = 32
LIMIT_VALUES = 10_000

_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{LIMIT_DEPTH}}}")
"""tomllib takes time and memory that grow with the square of a dotted key's length."""

Model = TypeVar("Model", bound="Table")
Problem = dict[str, Any]
"""One of pydantic's errors."""


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def describe(problem: Problem) -> str:
    place = list(map(str, problem["loc"]))
    match problem["type"]:
        case "extra_forbidden":
            cause = f"unknown key {place.pop()}"
        case "missing":
            cause = f"{place.pop()} is missing"
        case "value_error":
            cause = str(problem["ctx"]["error"])
        case "model_type":
            cause = f"must be a table, begun with [{'.'.join(place)}]"
        case _:
            cause = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, not {problem['input']!r:.60}"
    return ": ".join([*place, cause])


def load_table(
    path: Path, model: type[Model], explain: Callable[[Problem], str] = describe
) -> Model:
    text = read_text(path, limit_bytes=LIMIT_BYTES)
    if not text.strip():
        raise InputError(f"{path}: is empty. Fill it in, or give no file for the defaults.")
    if _LONG_KEY.search(text):
        raise _too_deep(path)
    try:
        table = tomllib.loads(text)
        _require_modest(table, path)
        return model.model_validate(table)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        causes = "; ".join(explain(dict(problem)) for problem in problems[:3])
        raise InputError(f"{path}: {causes}") from error
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    except RecursionError as error:
        raise _too_deep(path) from error


def _require_modest(table: dict[str, Any], path: Path) -> None:
    """Refuse what would be slow to validate, or could not be quoted in a message."""
    level: list[Any] = [table]
    count = 0
    for _ in range(LIMIT_DEPTH):
        level = [
            value
            for each in level
            if isinstance(each, dict | list)
            for value in (each.values() if isinstance(each, dict) else each)
        ]
        if (count := count + len(level)) > LIMIT_VALUES:
            raise InputError(f"{path}: more than the limit of {LIMIT_VALUES:,} values")
        if any(isinstance(each, int) and each.bit_length() > 1024 for each in level):
            raise InputError(f"{path}: holds a whole number beyond the limit of 1024 bits")
    if level:
        raise _too_deep(path)


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path}: nested too deeply: the limit is {LIMIT_DEPTH} levels")
