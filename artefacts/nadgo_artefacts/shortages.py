"""Recognising a full disk or a lack of memory, and saying what to do about it."""

import errno
import os
import resource

from .errors import HardwareError, InputError, NadgoError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
ROOMY_BYTES = 16 * 2**30
"""Under a lower cap on address space, libraries are kept from reserving what they may not use."""
_BYTES_A_THREAD = 2 * 2**30

_NO_MEMORY = (
    *(os.strerror(errno.ENOMEM), "out of memory", "memory exhausted", "memory allocation"),
    *("MemoryError", "bad_alloc", "failed to map segment", "can't start new thread"),
)


def address_space_cap() -> int | None:
    """The limit in bytes that `ulimit -v` sets, if there is one."""
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if cap == resource.RLIM_INFINITY else cap


def is_cramped() -> bool:
    return (address_space_cap() or ROOMY_BYTES) < ROOMY_BYTES


def fit_libraries_to_cap() -> None:
    """Make the numerical libraries reserve less under a low cap. Call it before they load.

    Qiskit's allocator takes 1 GiB at a time, and OpenBLAS a buffer for each core. If OpenBLAS is
    refused one, it exits or tries for ever.
    """
    if (cap := address_space_cap()) and is_cramped():
        threads = min(max(cap // _BYTES_A_THREAD, 1), os.cpu_count() or 1)
        os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "32MiB")
        for variable in "OMP_NUM_THREADS", "RAYON_NUM_THREADS":
            os.environ.setdefault(variable, str(threads))


def disk_full(place: object, reason: str | None) -> HardwareError:
    return HardwareError(f"{place}: cannot be written: {reason}. Free some space on that disk.")


def out_of_memory(who: str) -> InputError:
    if cap := address_space_cap():
        return InputError(
            f"{who} ran out of memory under a cap of {cap / 2**30:.1f} GiB on address space. "
            "Raise the cap (`ulimit -v`, or your batch system's limit on virtual memory)."
        )
    return InputError(f"{who} ran out of memory. Close other programs, or use a larger machine.")


def tells_of_no_memory(text: str) -> bool:
    return any(sign.lower() in text.lower() for sign in _NO_MEMORY)


def shortage_in(output: str, tool: str, folder: object) -> NadgoError | None:
    """The error to raise if what `tool` printed as it failed in `folder` tells of a shortage."""
    for reason in (*map(os.strerror, DISK_FULL), "File size limit exceeded"):
        if reason in output:
            return disk_full(folder, reason)
    return out_of_memory(tool) if tells_of_no_memory(output) else None
