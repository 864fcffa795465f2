"""Running the tools that come as WebAssembly: Amaranth's own Yosys, and YoWASP's."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from platformdirs import user_cache_path

from nadgo_artefacts.places import cache_folder, is_writable, plain_temporary_folder
from nadgo_artefacts.shortages import is_cramped


def run(
    tool: str, arguments: Sequence[str], folder: Path | None = None, stdin: str = ""
) -> subprocess.CompletedProcess[str]:
    """Run `tool`, which is a Python module or the name of a console script, in `folder`."""
    frugal = is_cramped()  # Wasmtime would reserve 4 GiB for each memory.
    launcher = Path(__file__).with_name("launcher.py")
    return subprocess.run(
        [sys.executable, "-P", launcher, "frugal" if frugal else "roomy", tool, *arguments],
        cwd=folder,
        env=_environment(frugal),
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def _environment(frugal: bool) -> dict[str, str]:
    """Gives each tool somewhere to keep the machine code that it is compiled to."""
    changes = {"TMPDIR": str(plain_temporary_folder())}
    if not is_writable(user_cache_path("wasmtime")):
        changes["XDG_CACHE_HOME"] = str(cache_folder())
    yowasp = Path(os.environ.get("YOWASP_CACHE_DIR") or user_cache_path("YoWASP")).absolute()
    if not is_writable(yowasp):
        yowasp = cache_folder() / "YoWASP"
    # The two modes compile to different code, and YoWASP would write one over the other.
    changes["YOWASP_CACHE_DIR"] = str(yowasp / "frugal" if frugal else yowasp)
    if frugal:
        # Each thread of the compiler would reserve an arena of its own.
        changes |= {"MALLOC_ARENA_MAX": "1", "RAYON_NUM_THREADS": "2"}
    return os.environ | changes
