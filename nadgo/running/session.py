"""One monitored, logged job: from fitted circuits to raw outcomes and a folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from qiskit import QuantumCircuit

from nadgo_artefacts.errors import HardwareError
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.writer import AuditLog
from nadgo_host.orchestration.orchestrator import Orchestrator, Outcome
from nadgo_host.orchestration.plan import Placed, Plan, Programs
from nadgo_host.padding.brickwork import Brickwork, fit_alike
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.randomness import Streams
from nadgo_host.routing import Backend, BackendError, Router
from nadgo_sim.rack.rack import Loading, LocalRack, Rack

from ..result import Result
from .config import load_config
from .controllers import cabled_among, controllers_for
from .folder import DiskError, new_folder
from .options import Options
from .planning import log_header, planned
from .rehearsal import allowances
from .release import Finished, FirstShot, write_public
from .rigs import Rig, fault_message, open_monitor, source_of
from .witness import Witness


def fitted(circuits: Sequence[QuantumCircuit], options: Options) -> list[Brickwork]:
    """Compile circuits of one width into one public class."""
    given = options.artefacts.values()
    return fit_alike(
        circuits,
        options.depth_class,
        ceiling=options.depth_ceiling,
        mirror=options.mirror,
        calibrated=[PublicClass.of(each.workload) for each in given if each.workload],
        first_release=any(not each.workload and each.provenance.release == 1 for each in given),
    )


def play(subcircuits: Sequence[Brickwork], options: Options) -> Finished:
    """Plan, compile, dispatch and log a job. The caller decodes its outcomes and releases them.

    Raises `HardwareError` if equipment, not policy, ended the job.
    """
    streams, config = Streams(options.seed), load_config(options.config)
    plan = planned(subcircuits, options, config, streams)
    signer = Signer.load(options.key) if options.key else Signer.default()
    folder, cabled = options.out or new_folder(), cabled_among(plan.backends)
    artefact = next(iter(next(plan.blocks()).options.values())).artefact
    # Compiling takes longer for some circuits, so it ends before there is a link to time it by.
    compiled = plan.compile(controllers_for(plan.backends, LocalRack(_uncabled, has_rtl=False)))

    with open_monitor(
        options.monitor,
        options.attack,
        artefact,
        streams,
        options.progress,
        compact=options.records == "compact",
        cabled=cabled,
    ) as rig:
        programs = _cabled(compiled, plan.backends, rig.rack)
        allowed = allowances(plan, programs, on_rtl=rig.rack.has_rtl)
        setting = artefact.checksum, config, [b.name for b in plan.backends], rig.monitor.version
        header = log_header(plan, streams, options, repr(setting))
        with AuditLog.create(folder, signer, header, options.subscribers) as log:
            with _guarded(rig, log):
                witness = Witness(folder, plan.shots * len(subcircuits), options.progress)
                log.bind("trace.csv")
                router, jitter = Router(config.router), cabled.jitter if cabled else None
                outcome = Orchestrator(
                    rig.monitor, router, log, streams, witness, allowed, jitter
                ).run(plan, programs)
            if outcome.cause.is_fault or witness.first is None:
                raise HardwareError(fault_message(outcome.cause, folder))
            first = FirstShot(witness.first, witness.jitter_ns, rig.rack.recording(), outcome.cause)
            write_public(folder, log, first, waves=options.waves)

    result = _result(plan, outcome, witness, rig, options.monitor, signer, folder)
    return Finished(plan, outcome, result, first, signer, log.head)


@contextmanager
def _guarded(rig: Rig, log: AuditLog) -> Iterator[None]:
    """Turn the permit off before the log is sealed, and log a fault of the monitor or its link."""
    try:
        with closing(rig.monitor):
            yield
    except HardwareError as error:
        if not isinstance(error, BackendError | DiskError):
            log.fault(source_of(error))
        raise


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


def _result(
    plan: Plan,
    outcome: Outcome,
    witness: Witness,
    rig: Rig,
    monitor: str,
    signer: Signer,
    folder: Path,
) -> Result:
    """The job's result, without counts."""
    last_interval = witness.intervals - (not outcome.cause)
    attacked = rig.attack_at is not None and rig.attack_at <= last_interval
    return Result(
        status="aborted" if outcome.cause else "completed",
        counts=None,
        cause=outcome.cause.label if outcome.cause else None,
        qubits=max(each.public_class.qubits for each in plan.subcircuits),
        depth_class=max(each.public_class.depth_class for each in plan.subcircuits),
        rounds=max(each.public_class.rounds for each in plan.subcircuits),
        shots=plan.shots,
        intervals=witness.intervals,
        margin=float(witness.margin) if witness.intervals else 0.0,
        monitor=monitor,
        verifier_key=str(signer.verifier_key),
        folder=folder,
        enforcement=outcome.enforcement,
        controller=", ".join(outcome.players),
        attack_at=rig.attack_at if attacked else None,
        abort_at=witness.admitted if outcome.cause else None,
        duty_cycle=rig.duty_cycle(),
    )
