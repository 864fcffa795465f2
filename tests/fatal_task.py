"""A sweep's task that kills its worker. It imports little, so that the worker starts quickly."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Fatal:
    """Kills the worker that takes it, until `marker` exists."""

    marker: Path
    forgiving: bool = True

    def __call__(self):
        if not self.marker.exists():
            if self.forgiving:
                self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"samples": np.zeros(1)}
