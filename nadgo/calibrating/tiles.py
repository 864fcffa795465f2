"""The tiles that a calibration is for."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.progress import Progress
from nadgo_artefacts.tile import TileFigures
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams

from ..extras import extra
from ..running.config import load_config
from ..running.controllers import cluster_among

if TYPE_CHECKING:
    from nadgo_calibration.bench.experiments import Experimenter

_REAL = ("qpu", "qblox")


class Tiles:
    """The backends that a `--config` file lists. Without a file, it is one simulated tile."""

    def __init__(self, config: Path | None, *, characterise: bool) -> None:
        backends = load_config(config).backends(noise=True, rng=np.random.default_rng(0))
        self._backends = backends if config else backends[:1]
        self.cluster = cluster_among(self._backends)
        """The Qblox Cluster that plays the capture, if the file lists one."""
        self.jitter = self.cluster.jitter if self.cluster else None
        self._characterise = characterise
        self._experimenters: dict[str, Experimenter] = {}

    def __str__(self) -> str:
        named = (f"{b.name}{' (simulated)' * (b.kind not in _REAL)}" for b in self._backends)
        return ", ".join(named)[:800]

    def workload(self, public_class: PublicClass) -> Workload:
        """The traffic of a class on the Cluster if there is one, or else on the first backend."""
        return self._template(public_class).workload

    def templates(self, workloads: Iterable[Workload]) -> list[Template]:
        return [self._template(PublicClass.of(each)) for each in workloads]

    def _template(self, public_class: PublicClass) -> Template:
        return Template(public_class, (self.cluster or self._backends[0]).target)

    def measure(
        self, workload: Workload, streams: Streams, progress: Progress
    ) -> tuple[list[TileFigures], float]:
        """Measure the backends that play `workload`. Returns their figures and worst crosstalk."""
        public_class = PublicClass.of(workload)
        figures, worst = [], 0.0
        for backend in self._backends:
            template, norm = Template(public_class, backend.target), backend.crosstalk_norm
            if template.workload != workload:
                continue
            if self._characterise and backend.device:
                with extra("bench"):
                    from nadgo_calibration.bench.experiments import Experimenter
                fresh = Experimenter(backend.name, backend.device, streams)
                experimenter = self._experimenters.setdefault(backend.name, fresh)
                figures.append(experimenter.survey(template.placements, progress))
                norm = figures[-1].crosstalk_norm
            worst = max(worst, *(norm(each.qubits) for each in template.placements))
        return figures, worst
