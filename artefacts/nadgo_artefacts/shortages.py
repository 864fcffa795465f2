"""Recognising a full disk or a lack of memory, and saying what to do about it."""

import errno
import os
import resource

from .errors import HardwareError, InputError, NadgoError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_NO_MEMORY = (
    *(os.strerror(errno.ENOMEM), "out of memory", "memory exhausted", "memory allocation"),
    *("MemoryError", "bad_alloc", "failed to map segment", "can't start new thread"),
)


def address_space_cap() -> int | None:
    """The limit in bytes that `ulimit -v` sets, if there is one."""
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if cap == resource.RLIM_INFINITY else cap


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
