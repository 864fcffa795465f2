"""One monitored, logged job: from fitted circuits to raw outcomes and a folder."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeVar

from qiskit import QuantumCircuit

from nadgo_artefacts import storage
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.progress import Progress
from nadgo_host.audit import entries
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.note import Checkpoint
from nadgo_host.audit.writer import AuditLog
from nadgo_host.orchestration.orchestrator import Orchestrator, Outcome
from nadgo_host.orchestration.plan import Block, Placed, Plan, Programs
from nadgo_host.pacing import Played
from nadgo_host.padding.brickwork import Brickwork, fit_alike
from nadgo_host.padding.conditionals import UniformTemplate
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.randomness import Streams
from nadgo_host.routing import Backend, BackendError, Router
from nadgo_host.routing.unguarded import SelfRunning
from nadgo_host.schedule.pulses import PulseRow, pulses_csv
from nadgo_sim.rack.rack import Loading, LocalRack, Rack
from nadgo_sim.rack.recording import Recording

from ..result import Result
from . import folder as files
from .artefact_choice import calibrated_workloads, references, unjudged_references
from .config import load_config
from .controllers import check_guards, cluster_among, controllers_for
from .options import Options
from .rehearsal import allowances
from .rigs import SIMULATED, fault_message, open_monitor, source_of
from .waves import emitted_csv, waves_vcd

Released = TypeVar("Released", bound=Result)


class _Witness:
    """Keeps the trace and the progress bar up to date, and remembers what the result needs."""

    def __init__(self, folder: Path, shots: int, progress: Progress) -> None:
        self._trace, self._progress = files.TraceFile(folder), progress
        self._shots, self._shots_done = shots, 0
        self.intervals, self.admitted, self.margin = 0, 0, math.inf
        self.first: Placed | None = None
        """The first block that was strobed, or else the first of all."""
        self._strobed: Block | None = None
        self._jitter_ns: list[int] = []

    @property
    def jitter_ns(self) -> list[int] | None:
        """Of the first shot that was strobed, if the job got that far."""
        if self.first is None:
            return None
        schedule = self.first.template.schedules[0]
        segments = len(schedule.segments)
        return self._jitter_ns[schedule.prelude_shots * segments :][:segments] or None

    def __call__(self, block: Block, placed: Placed, played: Played | None) -> None:
        self.first = self.first or placed
        if played:
            self._trace.append(played.observation.samples)
            if self._strobed is None:
                self._strobed, self.first = block, placed
            if played.shots and block is self._strobed and self.jitter_ns is None:
                self._jitter_ns += played.burst.jitter_ns.tolist()
            delta = played.observation.verdicts.delta(placed.artefact)
            self.intervals += len(delta)
            self.admitted += len(delta) - (played.observation.verdicts.abort_at is not None)
            self.margin = min(self.margin, placed.artefact.policy.kill - delta.max(initial=0))
        self._shots_done = min(self._shots_done + (played or block).shots, self._shots)
        self._progress("Dispatching shots", self._shots_done, self._shots)


@dataclass(frozen=True, eq=False)
class Session:
    """A job whose log is closed."""

    plan: Plan
    outcome: Outcome
    result: Result
    """Without counts, which the caller fuses from `outcome`."""
    first: Placed
    pulses: list[PulseRow]
    recording: Recording | None
    """None where no sequencer played."""
    signer: Signer
    checkpoint: Checkpoint
    """The log's last."""

    def release(self, result: Released) -> Released:
        """Write the tenant's result and report, and the receipt that binds all their files."""
        from ..reports.run import run_report

        files.write(result.folder / "result.json", files.result_json(result), private=True)
        files.write(result.folder / "report.html", run_report(self, result), private=True)
        files.write_receipt(result.folder, self.signer, self.checkpoint)
        return result


def fitted(circuits: Sequence[QuantumCircuit], options: Options) -> list[Brickwork]:
    """Circuits of one width, compiled into one public class."""
    given = [storage.load(path) for path in options.artefacts]
    return fit_alike(
        circuits,
        options.depth_class,
        ceiling=options.depth_ceiling,
        mirror=options.mirror,
        calibrated=[PublicClass.of(each.workload) for each in given if each.workload],
        first_release=any(not each.workload and each.provenance.release == 1 for each in given),
    )


def play(subcircuits: Sequence[Brickwork], options: Options) -> Session:
    """Compile, dispatch and log. Raises `HardwareError` if equipment, not policy, ended the job."""
    streams, config = Streams(options.seed), load_config(options.config)
    backends = config.backends(
        noise=options.noise, rng=streams.observable("queues"), devices=options.backends
    )
    check_guards(backends, options)
    cluster = cluster_among(backends)
    jitter = cluster.jitter if cluster else None
    found = references(options.artefacts, options.progress, simulated=options.monitor in SIMULATED)
    compact, calibrated = options.records == "compact", calibrated_workloads(options.artefacts)
    plan = Plan(
        subcircuits,
        options.shots,
        backends,
        found,
        streams,
        unjudged=unjudged_references(options.artefacts, options.progress),
        streamed=compact,
        template_of=lambda public_class, backend: UniformTemplate(
            public_class,
            backend.target,
            design_every_shot=options.design_every_shot,
            calibrated=() if isinstance(backend, SelfRunning) else calibrated,
        ),
    )
    signer = Signer.load(options.key) if options.key else Signer.default()
    folder = options.out or files.new_folder()
    artefact = next(iter(next(plan.blocks()).options.values())).artefact
    # Compiling takes longer for some circuits, so it ends before there is a link to time it by.
    compiled = plan.compile(controllers_for(backends, LocalRack(_uncabled, has_rtl=False)))

    with open_monitor(
        options.monitor,
        options.attack,
        artefact,
        streams,
        options.progress,
        compact=compact,
        cluster=cluster,
    ) as rig:
        monitor, rack = rig.monitor, rig.rack
        programs = _cabled(compiled, backends, rack)
        allowed = allowances(plan, programs, on_rtl=rack.has_rtl)
        setting = artefact.checksum, config, [backend.name for backend in backends], monitor.version
        header = _header(plan, streams, options, repr(setting))
        with AuditLog.create(folder, signer, header, options.subscribers) as log:
            try:
                with closing(monitor):  # So that the permit is off before the log is sealed.
                    witness = _Witness(folder, plan.shots * len(subcircuits), options.progress)
                    log.bind("trace.csv")
                    orchestrator = Orchestrator(
                        monitor, Router(config.router), log, streams, witness, allowed, jitter
                    )
                    outcome = orchestrator.run(plan, programs)
            except HardwareError as error:
                if not isinstance(error, BackendError | files.DiskError):
                    log.fault(source_of(error))
                raise
            if outcome.cause.is_fault or (first := witness.first) is None:
                raise HardwareError(fault_message(outcome.cause, folder))
            recording = rack.recording()
            pulses = _first_shot(first, witness.jitter_ns, None if outcome.cause else recording)
            public = {"pulses.csv": pulses_csv(pulses)}
            if recording and options.waves:
                windows = [recording.first_shot, *[recording.ending] * bool(outcome.cause)]
                public["waves.vcd"] = waves_vcd(sorted(windows, key=lambda each: each.start_ns))
            if not (folder / "artefact.json").exists():  # The monitor was never armed.
                public["artefact.json"] = storage.serialise(first.artefact).decode()
            for name, text in public.items():
                files.write(folder / name, text)
                log.bind(name)

    attacked = rig.attack_at is not None and rig.attack_at <= witness.intervals - (
        not outcome.cause
    )
    result = Result(
        status="aborted" if outcome.cause else "completed",
        counts=None,
        cause=outcome.cause.label if outcome.cause else None,
        qubits=max(each.public_class.qubits for each in plan.subcircuits),
        depth_class=max(each.public_class.depth_class for each in plan.subcircuits),
        rounds=max(each.public_class.rounds for each in plan.subcircuits),
        shots=plan.shots,
        intervals=witness.intervals,
        margin=float(witness.margin) if witness.intervals else 0.0,
        monitor=options.monitor,
        verifier_key=str(signer.verifier_key),
        folder=folder,
        enforcement=outcome.enforcement,
        controller=", ".join(outcome.players),
        attack_at=rig.attack_at if attacked else None,
        abort_at=witness.admitted if outcome.cause else None,
        duty_cycle=rig.duty_cycle(),
    )
    # These follow the public files, whose times must not show how long the tenant's took to make.
    files.write(folder / "schedule.qasm", first.instance.openpulse(witness.jitter_ns), private=True)
    if recording:
        files.write(folder / "emitted.csv", emitted_csv(recording.emitted), private=True)
    return Session(plan, outcome, result, first, pulses, recording, signer, log.head)


def _uncabled(loading: Loading) -> NoReturn:
    raise RuntimeError("a program was loaded before the rack was cabled")


def _cabled(
    compiled: Mapping[Placed, Programs], backends: Sequence[Backend], rack: Rack
) -> dict[Placed, Programs]:
    """The same programs, with controllers that play them on `rack`."""
    controllers = controllers_for(backends, rack)
    return {
        placed: replace(programs, controller=controllers[placed.backend.name])
        for placed, programs in compiled.items()
    }


def _first_shot(
    placed: Placed, jitter_ns: list[int] | None, played: Recording | None
) -> list[PulseRow]:
    """The rows of pulses.csv: as played if there is a recording, and otherwise as planned."""
    if played:
        return [PulseRow(*each[:-1]) for each in played.emitted]
    return placed.template.pulses(placed.instance.placement, jitter_ns)


def _header(plan: Plan, streams: Streams, options: Options, setting: str) -> entries.Header:
    """The job's name covers all that is public, so that one seed cannot give two logs one name."""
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
