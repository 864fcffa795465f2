"""Writing a finished job's files: first the public ones, and then the tenant's."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

from nadgo_artefacts import storage
from nadgo_artefacts.verdicts import Cause
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.layout import LOG
from nadgo_host.audit.note import Checkpoint
from nadgo_host.audit.writer import AuditLog
from nadgo_host.orchestration.orchestrator import Outcome
from nadgo_host.orchestration.plan import Placed, Plan
from nadgo_host.schedule.pulses import PulseRow, pulses_csv
from nadgo_sim.rack.recording import Recording

from ..reports import run as reports
from ..result import REPORT, Result, draw_later, folder_gone
from . import folder as files
from .waves import emitted_csv, waves_vcd

Released = TypeVar("Released", bound=Result)


@dataclass(frozen=True, eq=False)
class FirstShot:
    """The shot that a run's files show."""

    placed: Placed
    jitter_ns: list[int] | None
    recording: Recording | None
    """None where no sequencer played."""
    cause: Cause
    """Why the permit fell, if it did."""

    @cached_property
    def pulses(self) -> list[PulseRow]:
        """The rows of pulses.csv: as played if the whole was recorded, and otherwise as planned."""
        if self.recording and not self.cause:
            return [PulseRow(*each[:-1]) for each in self.recording.emitted]
        return self.placed.template.pulses(self.placed.instance.placement, self.jitter_ns)


def write_public(folder: Path, log: AuditLog, first: FirstShot, *, waves: bool) -> None:
    """Write the files that anyone may see, and have the log bind them."""
    public = {"pulses.csv": pulses_csv(first.pulses)}
    if first.recording and waves:
        windows = [first.recording.first_shot, *[first.recording.ending] * bool(first.cause)]
        public["waves.vcd"] = waves_vcd(sorted(windows, key=lambda each: each.start_ns))
    if not (folder / "artefact.json").exists():  # The monitor was never armed.
        public["artefact.json"] = storage.serialise(first.placed.artefact).decode()
    for name, text in public.items():
        files.write(folder / name, text)
        log.bind(name)


@dataclass(frozen=True, eq=False)
class Finished:
    """A job whose log is closed, and whose tenant's files are still to be written."""

    plan: Plan
    outcome: Outcome
    result: Result
    """Without counts, which the caller decodes from `outcome`."""
    first: FirstShot
    signer: Signer
    checkpoint: Checkpoint
    """The log's last."""

    def release(self, result: Released, *, plots: bool = True) -> Released:
        """Write the tenant's files and the receipt that binds them.

        They follow the public files, whose times must not show how long these took to make.
        Without `plots`, the report of a completed job is a summary until `result.report()`.
        """
        folder, first, facts = result.folder, self.first, self._facts()
        plots = plots or result.status == "aborted"
        private = partial(files.write, private=True)
        private(folder / "schedule.qasm", first.placed.instance.openpulse(first.jitter_ns))
        if first.recording:
            private(folder / "emitted.csv", emitted_csv(first.recording.emitted))
        private(folder / "result.json", files.result_json(result))
        page = reports.run_report if plots else reports.run_summary
        private(folder / REPORT, page(facts, result))
        binding = files.Binding.write(folder, self.signer, self.checkpoint)
        if not plots:
            draw_later(
                result, partial(_draw, facts, replace(result, folder=binding.folder), binding)
            )
        return result

    def _facts(self) -> reports.RunFacts:
        placed, recording = self.first.placed, self.first.recording
        circuit, schedule = self.plan.subcircuits[0], placed.template.schedules[0]
        return reports.RunFacts(
            subcircuits=len(self.plan.subcircuits),
            public_class=circuit.public_class,
            layers_needed=circuit.layers_needed,
            rung=circuit.rung.depth_class,
            workload=placed.template.workload,
            design_segments=len(schedule.prelude.segments) if schedule.prelude else None,
            design_every=schedule.design_every,
            backend=placed.backend.name,
            fidelity=placed.fidelity,
            pulses=self.first.pulses,
            first_shot=recording.first_shot if recording else None,
            ending=recording.ending if recording else None,
        )


def _draw(facts: reports.RunFacts, result: Result, binding: files.Binding) -> Path:
    if not (binding.folder / LOG).is_file():
        raise folder_gone(binding.folder / LOG)
    binding.replace_report(reports.run_report(facts, result))
    return binding.folder / REPORT
