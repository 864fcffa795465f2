"""The tiles that a calibration is for."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.progress import Progress
from nadgo_artefacts.tile import TileFigures
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams
from nadgo_host.routing.unguarded import SelfRunning

from ..extras import extra
from ..running.config import load_config
from ..running.controllers import cabled_among

if TYPE_CHECKING:
    from nadgo_calibration.bench.experiments import Experimenter

_REAL = ("qpu", "qblox", "controller")


class Tiles:
    """The backends that a `--config` file lists. Without a file, it is one simulated tile."""

    def __init__(self, config: Path | None, *, characterise: bool) -> None:
        backends = load_config(config).backends(noise=True, rng=np.random.default_rng(0))
        self._backends = backends if config else backends[:1]
        self.cabled = cabled_among(self._backends)
        """The lab's controller that plays the capture, if the file lists one."""
        self.jitter = self.cabled.jitter if self.cabled else None
        self._characterise = characterise
        self._experimenters: dict[str, Experimenter] = {}

    def __str__(self) -> str:
        named = (f"{b.name}{' (simulated)' * (b.kind not in _REAL)}" for b in self._backends)
        return ", ".join(named)[:800]

    def workload(self, public_class: PublicClass) -> Workload:
        """The traffic of a class on the lab's controller, or else on the first backend."""
        return self._template(public_class).workload

    def templates(self, workloads: Iterable[Workload]) -> list[Template]:
        """What plays each workload, retimed as in a job if the pulse lengths have drifted."""
        return [self._template(PublicClass.of(each), [each]) for each in workloads]

    def _template(self, public_class: PublicClass, calibrated: Sequence[Workload] = ()) -> Template:
        target = (self.cabled or self._backends[0]).target
        return Template(public_class, target, calibrated=calibrated)

    def measure(
        self, workload: Workload, streams: Streams, progress: Progress
    ) -> tuple[list[TileFigures], float]:
        """Measure the backends that a job under `workload`'s artefact could use.

        Returns their figures, and the worst crosstalk of those that play `workload` itself.
        """
        public_class = PublicClass.of(workload)
        figures, worst = [], 0.0
        for backend in self._backends:
            # As in a job, a backend that runs by itself keeps its own timing, and others adapt.
            unjudged, norm = isinstance(backend, SelfRunning), backend.crosstalk_norm
            calibrated = () if unjudged else (workload,)
            template = Template(public_class, backend.target, calibrated=calibrated)
            if not unjudged and template.workload != workload:
                logging.getLogger(__name__).warning(
                    "The pulse lengths of %s do not fit this artefact, so it needs one of its own.",
                    backend.name,
                )
                continue
            if self._characterise and backend.device:
                with extra("bench"):
                    from nadgo_calibration.bench.experiments import Experimenter
                fresh = Experimenter(backend.name, backend.device, streams)
                experimenter = self._experimenters.setdefault(backend.name, fresh)
                figures.append(experimenter.survey(template.placements, progress))
                norm = figures[-1].crosstalk_norm
            if template.workload == workload:
                worst = max(worst, *(norm(each.qubits) for each in template.placements))
        return figures, worst
