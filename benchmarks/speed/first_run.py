"""`make demo` on a fresh clone of the last commit, with no environment and every cache empty."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .release import COMMIT
from .timing import ROOT, Figure

CACHES = ("NADGO_CACHE", "XDG_CACHE_HOME", "PIP_CACHE_DIR", "UV_CACHE_DIR")


def cold_demo_s(commit: str, folder: Path) -> float:
    clone = folder / "clone"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=clone, check=True)
    environment = os.environ | {name: str(folder / name) for name in CACHES}
    start = time.perf_counter()
    subprocess.run(
        ["make", "demo"], cwd=clone, env=environment, stdout=subprocess.DEVNULL, check=True
    )
    taken_s = time.perf_counter() - start
    print(f"`make demo` took {taken_s:.0f} s at {commit}.", file=sys.stderr)
    return taken_s


def figures(folder: Path) -> Iterator[Figure]:
    # The first release goes second, so any cache between here and the index favours it.
    now_s, released_s = (cold_demo_s(commit, folder / commit) for commit in ("HEAD", COMMIT))
    yield Figure("a cold `make demo` over the first release's", now_s / released_s, most=0.5)
