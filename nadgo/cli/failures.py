"""Turning a failure of the machine, wherever it arose, into an error with a remedy."""

import errno
import traceback

import click

from nadgo_artefacts.errors import CompilerError, HardwareError, InputError, NadgoError
from nadgo_artefacts.places import NO_TEMPORARY_FOLDER
from nadgo_artefacts.shortages import (
    DISK_FULL,
    address_space_cap,
    disk_full,
    out_of_memory,
    tells_of_no_memory,
)

_WITHOUT_A_COMPILER = ("--engine", "--monitor")
"""The options that take the value `model`."""
_LOADING_QISKIT = ("calibrate", "compile", "cut", "evaluate", "run")
_QISKIT_BYTES = 768 * 2**20
"""The address space that Qiskit, SciPy and numba take. With less they may hang as they load."""


def require_address_space(command: str | None) -> None:
    if command in _LOADING_QISKIT and (address_space_cap() or _QISKIT_BYTES) < _QISKIT_BYTES:
        raise out_of_memory(f"nadgo {command}")


def explained(error: Exception, command: click.Command | None) -> NadgoError | None:
    """What to tell the user of `command`. None means a fault of ours, which keeps its traceback."""
    if isinstance(error, CompilerError):
        offered = {name for each in (command.params if command else ()) for name in each.opts}
        ways = (f"{name} model" for name in _WITHOUT_A_COMPILER if name in offered)
        return error.advising(next(ways, None))
    if isinstance(error, InputError) and _is_disk_full(error.__cause__):
        return HardwareError(f"{str(error).rstrip('.')}. Free some space on that disk.")
    if isinstance(error, NadgoError):
        return error
    if tells_of_no_memory(f"{type(error).__name__} {error} {error.__cause__ or error.__context__}"):
        return out_of_memory("nadgo")
    if isinstance(error, OSError) and _is_disk_full(error):
        return disk_full(error.filename or "an output, cache or temporary file", error.strerror)
    if isinstance(error, FileNotFoundError) and "No usable temporary directory" in str(error):
        return InputError(NO_TEMPORARY_FOLDER)
    if folder := _numba_cache_behind(error):
        return InputError(f"numba's cache is unusable. Delete the .nbi and .nbc files in {folder}.")
    if isinstance(error, OSError) and error.filename:
        kind = HardwareError if error.errno == errno.EIO else InputError
        return kind(f"{error.filename}: {error.strerror}")
    return None


def _is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in DISK_FULL


def _numba_cache_behind(error: Exception) -> str | None:
    """The folder that numba was loading compiled code from, if that is where `error` arose."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        where = frame.f_globals.get("__name__"), frame.f_code.co_name
        if where == ("numba.core.caching", "load_overload"):
            return str(frame.f_locals["self"].cache_path)
    return None
