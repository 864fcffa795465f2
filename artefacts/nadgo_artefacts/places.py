"""Where caches and scratch files go, when the usual folders will not do."""

import logging
import os
import re
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path, user_config_path

from .errors import InputError

CACHE_REMEDY = "Set NADGO_CACHE to a folder you can write to."
NO_TEMPORARY_FOLDER = "every temporary folder is full or read-only. Set TMPDIR to one with room."
SYSTEM_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp")


def is_writable(folder: Path) -> bool:
    """Whether files can be written in `folder`, once it is made. Nothing is left behind."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"0")
    except OSError:
        return False
    return True


def cache_folder() -> Path:
    """`NADGO_CACHE`, or else the user's cache folder, or else a private temporary one."""
    if named := os.environ.get("NADGO_CACHE"):
        return Path(named).absolute()
    usual = user_cache_path("nadgo").absolute()
    if is_writable(usual):
        return usual
    spare = Path(_temporary_folder(), f"nadgo-cache-{os.getuid()}")
    if not _make_private(spare):
        raise InputError(
            f"{usual} cannot be written to, and {spare} is not yours alone. {CACHE_REMEDY}"
        )
    _warn_once(f"{usual} cannot be written to, so the cache is {spare}. NADGO_CACHE moves it.")
    return spare


def move_numba_cache() -> None:
    """Send numba to our cache if it has nowhere else, as it would refuse to import our modules."""
    beside_sources = Path(__file__).with_name("__pycache__")
    if not any(map(is_writable, (beside_sources, user_cache_path("numba")))):
        _point_at_cache("NUMBA_CACHE_DIR", "numba")


def move_matplotlib_cache() -> None:
    """Send Matplotlib to our cache if it has none, as it would list the fonts at every start."""
    if not all(is_writable(folder("matplotlib")) for folder in (user_cache_path, user_config_path)):
        _point_at_cache("MPLCONFIGDIR", "matplotlib")


def plain_temporary_folder() -> Path:
    """A temporary folder with nothing in its path that make or a shell would misread."""
    for name in (_temporary_folder(), *SYSTEM_TEMPORARY_FOLDERS):
        folder = Path(name).resolve()
        if re.fullmatch(r"[\w/.+-]+", str(folder)) and folder.is_dir() and is_writable(folder):
            return folder
    raise InputError(
        f"the build tools cannot work in {_temporary_folder()}. Set TMPDIR to a folder you "
        "can write to, with no space or punctuation in its path."
    )


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except FileNotFoundError as error:
        raise InputError(NO_TEMPORARY_FOLDER) from error


def _point_at_cache(variable: str, library: str) -> None:
    if not os.environ.get(variable):
        with suppress(InputError):  # It is raised again if a cache of ours is needed.
            os.environ[variable] = str(cache_folder() / library)


def _make_private(folder: Path) -> bool:
    """Code is loaded from a cache, so one that another user could have filled will not do."""
    try:
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
