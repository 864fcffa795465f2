"""`nadgo.compile`: one circuit in, a controller's programs out."""

from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import write_atomically
from nadgo_artefacts.shortages import DISK_FULL, disk_full
from nadgo_calibration.capture import survey_artefact
from nadgo_host.audit.journal import make_private_if_empty
from nadgo_host.circuits import load_circuit
from nadgo_host.orchestration.plan import Plan
from nadgo_host.padding.conditionals import UniformTemplate
from nadgo_host.padding.decoder import Decoder
from nadgo_host.padding.narrowing import narrowed
from nadgo_host.padding.public_class import MAX_QUBITS
from nadgo_host.randomness import Streams
from nadgo_host.targets.channels import load_channels
from nadgo_host.targets.cluster import ClusterBackend
from nadgo_host.targets.job import Job
from nadgo_host.targets.target import target_named
from nadgo_sim.tile import COLUMNS, ROWS

from ..extras import extra
from ..running.config import load_config
from ..running.folder import new_folder
from ..running.options import DEFAULT_SHOTS, Options, PathLike
from ..running.session import fitted


@dataclass(frozen=True)
class Compiled:
    """The programs that `compile` wrote, and the public class that they play."""

    files: tuple[Path, ...]
    """Their phases hold the circuit, so only their owner can read them."""
    target: str
    qubits: int
    depth_class: int
    shots: int
    readouts: tuple[tuple[str, int] | None, ...]
    """For each classical bit, the channel that reads it and which of that channel's readouts in a
    shot it is, from 0. None for a bit that is never measured. This is as secret as the circuit."""

    def as_json(self) -> dict[str, object]:
        """What `nadgo compile --json` prints."""
        return vars(self) | {"files": [str(path) for path in self.files]}


def compile(
    circuit: object,
    *,
    target: str,
    shots: int = DEFAULT_SHOTS,
    seed: int | None = None,
    depth_class: int | None = None,
    depth_ceiling: int | None = None,
    channels: PathLike | None = None,
    config: PathLike | None = None,
    out: PathLike | None = None,
) -> Compiled:
    """Pad a circuit, and write its first randomisation as programs for a controller.

    `target` is `qblox`, `qick` or `openpulse`. The device is the first backend in `config`, or the
    simulated tile. `out` is a new or empty folder, by default under `programs/`. Bad input, and a
    job that the controller cannot play, raise `InputError` before anything is written.
    """
    options = Options.of(
        shots=shots, seed=seed, depth_class=depth_class, depth_ceiling=depth_ceiling, config=config
    )
    with extra(target):
        write_programs = target_named(target)
    streams = Streams(options.seed)
    backend = load_config(config).backends(noise=True, rng=streams.observable("queues"))[0]
    own = backend.channels if isinstance(backend, ClusterBackend) and channels is None else None
    wiring = own or load_channels(channels)
    widest = MAX_QUBITS if options.config else ROWS * COLUMNS
    plan = Plan(
        fitted([narrowed(load_circuit(circuit), beyond=widest).circuit], options),
        options.shots,
        [backend],
        lambda workload, crosstalk_norm: survey_artefact(),  # Nothing is judged here.
        streams,
        block_shots=options.shots,
        template_of=lambda public_class, each: UniformTemplate(public_class, each.target),
    )
    instance = next(plan.blocks()).options[backend.name].instance
    if not instance.has_reset:
        raise InputError(
            f"backend {backend.name} has no 'reset', which a controller needs between shots. "
            "Give its target one."
        )
    job = Job(instance, options.shots)
    with extra(target):
        texts = write_programs(job, wiring)
    files = _write(new_folder(Path("programs")) if out is None else Path(out), texts)
    public, readouts = instance.public_class, _readouts(job, plan.subcircuits[0].decoder)
    return Compiled(files, target, public.qubits, public.depth_class, options.shots, readouts)


def _readouts(job: Job, decoder: Decoder) -> tuple[tuple[str, int] | None, ...]:
    places: dict[int, tuple[str, int]] = {}
    for line in job.lines:
        bits = [p.bit for segment in job.shot for p in segment.on(line.name) if p.bit is not None]
        places |= {bit - job.instance.first_bit: (line.name, k) for k, bit in enumerate(bits)}
    sources = map(decoder.sources.get, range(decoder.clbits))
    return tuple(None if source is None else places[source] for source in sources)


def _write(folder: Path, texts: dict[str, str]) -> tuple[Path, ...]:
    """All of the files or none, and never beside those of another job, which would not match."""
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder} is not empty. Choose a new --out.")
        make_private_if_empty(folder)
        for name, text in texts.items():
            write_atomically(folder / name, text.encode(), mode=0o600)
            written.append(folder / name)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise disk_full(folder, error.strerror) from error
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from error
    finally:
        if len(written) < len(texts):
            for path in written:
                path.unlink()
    return tuple(written)
