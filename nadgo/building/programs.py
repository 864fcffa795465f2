"""`nadgo.compile`: one circuit in, a controller's programs out."""

from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import write_atomically
from nadgo_artefacts.notebook import html_table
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

from .. import keywords
from ..extras import extra
from ..running.config import load_config
from ..running.folder import new_folder
from ..running.options import DEFAULT_SHOTS, Options, PathLike
from ..running.session import fitted


@dataclass(frozen=True)
class Compiled:
    """The programs that `compile` wrote, and the public class that they play.

    Attributes:
        files: The paths of the programs. Their phases hold the circuit, so only their owner can
            read them.
        target: The kind of controller that they are for.
        qubits: The number of qubits that they play on.
        depth_class: The number of brick layers in the deepest rung that they play.
        shots: The number of shots that they play.
        readouts: For each classical bit, the channel that reads it and which of that channel's
            readouts in a shot it is, counting from 0. It is None for a bit that is never measured.
            This is as secret as the circuit.

    Example:
        >>> import nadgo
        >>> compiled = nadgo.compile("examples/qaoa4.qasm", target="qblox", shots=10, seed=1)
        >>> compiled.qubits, len(compiled.readouts)
        (4, 4)
    """

    files: tuple[Path, ...]
    target: str
    qubits: int
    depth_class: int
    shots: int
    readouts: tuple[tuple[str, int] | None, ...]

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo compile --json` prints."""
        return vars(self) | {"files": [str(path) for path in self.files]}

    def _repr_html_(self) -> str:
        files = ", ".join(map(str, self.files))
        return html_table("Compiled programs", {**vars(self), "files": files, "readouts": None})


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
    """Pad a circuit and write it as programs for a controller, as `nadgo compile` does.

    The programs hold one randomisation of the padding, which every shot repeats.

    Args:
        circuit: A circuit, in any form that `run` takes.
        target: The kind of controller: `"qblox"`, `"qick"` or `"openpulse"`.
        shots: How many shots the programs play.
        seed: Makes the padding repeatable. By default the system supplies the randomness.
        depth_class: Play this one number of brick layers, which makes the number public.
        depth_ceiling: Hide the depth among all depths up to this one. By default it is 16, or
            the first of 64, 256 and so on that holds the circuit.
        channels: A TOML file of frequencies, envelopes and markers. By default a Qblox Cluster in
            `config` supplies its own, and otherwise an example is used.
        config: A TOML file of backends, the first of which is compiled for. By default the
            simulated tile is.
        out: A new or empty folder. By default it is a new one under `programs/`.

    Returns:
        The files, their public class, and where each classical bit is read out.

    Raises:
        InputError: An argument or a file is wrong, the target's extra is missing, or the controller
            cannot play the job. Nothing has then been written.

    Example:
        >>> import nadgo
        >>> compiled = nadgo.compile("examples/qaoa4.qasm", target="qblox", shots=10, seed=1)
        >>> {path.suffix for path in compiled.files} >= {".json"}, compiled.depth_class
        (True, 16)
    """
    target = keywords.text("target", target, "the name of a kind of controller")
    channels = None if channels is None else keywords.path("channels", channels)
    config = None if config is None else keywords.path("config", config)
    out = None if out is None else keywords.path("out", out)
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
    files = _write(new_folder(Path("programs")) if out is None else out, texts)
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
