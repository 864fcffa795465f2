"""The first release, to measure against in the same run. It is taken from this clone's history."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path

from .timing import ROOT

COMMIT = "d712a9c"
FOLDERS = (".", "sim", "calibration", "host", "gateware", "artefacts")


def first_release(folder: Path) -> Callable[..., str]:
    """Unpacks it into `folder`, and gives a function that runs Python on it."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / f) for f in FOLDERS)}

    def python(*arguments: object) -> str:
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(
            command, cwd=folder, env=environment, stderr=subprocess.DEVNULL, text=True
        )

    return python
