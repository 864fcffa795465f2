"""Turning circuits and options into a plan, before any monitor is opened."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

from nadgo_artefacts.artefact import Workload
from nadgo_host.audit import entries
from nadgo_host.orchestration.plan import Plan
from nadgo_host.padding.brickwork import Brickwork
from nadgo_host.padding.conditionals import UniformTemplate
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams
from nadgo_host.routing import Backend
from nadgo_host.routing.unguarded import SelfRunning
from nadgo_sim.execution import TileBackend
from nadgo_sim.tile import Tile

from .artefact_choice import references, unjudged_references
from .config import Config
from .controllers import check_guards
from .options import Options
from .rigs import SIMULATED


def planned(
    subcircuits: Sequence[Brickwork], options: Options, config: Config, streams: Streams
) -> Plan:
    """Open the backends, choose the artefacts, and draw every randomisation of every circuit."""
    backends = config.backends(
        noise=options.noise, rng=streams.observable("queues"), devices=options.backends
    )
    check_guards(backends, options)
    given = options.artefacts
    calibrated = tuple(artefact.workload for artefact in given.values() if artefact.workload)

    def template_of(public_class: PublicClass, backend: Backend) -> Template:
        if isinstance(backend, TileBackend):
            return _on_tile(public_class, backend.device, options.design_every_shot, calibrated)
        return UniformTemplate(
            public_class,
            backend.target,
            design_every_shot=options.design_every_shot,
            calibrated=() if isinstance(backend, SelfRunning) else calibrated,
        )

    return Plan(
        subcircuits,
        options.shots,
        backends,
        references(given, options.progress, simulated=options.monitor in SIMULATED),
        streams,
        unjudged=unjudged_references(given, options.progress),
        streamed=options.records == "compact",
        template_of=template_of,
    )


@lru_cache(maxsize=16)
def _on_tile(
    public_class: PublicClass, tile: Tile, design_every_shot: bool, calibrated: tuple[Workload, ...]
) -> Template:
    """A simulated tile never changes, so its template, which holds no secret, serves every job."""
    return UniformTemplate(
        public_class, tile.target, design_every_shot=design_every_shot, calibrated=calibrated
    )


def log_header(plan: Plan, streams: Streams, options: Options, setting: str) -> entries.Header:
    """The log's first entry.

    The job's name is a hash of all that is public, so that one seed cannot give two logs one name.
    """
    classes = tuple(
        entries.LoggedClass(
            qubits=each.qubits, depth_class=each.depth_class, rounds=each.rounds, shots=plan.shots
        )
        for each in (brickwork.public_class for brickwork in plan.subcircuits)
    )
    forms = [brickwork.public_class.form for brickwork in plan.subcircuits]
    public = repr(
        (classes, forms, setting, options.attack, options.commitment, options.design_every_shot)
    )
    if options.records != "raw":
        public += options.records
    job = hashlib.sha256(streams.observable("job").bytes(32) + public.encode())
    return entries.Header(job=job.hexdigest()[:32], classes=classes, commitment=options.commitment)
