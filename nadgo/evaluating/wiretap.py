"""Watching a job of `nadgo.run` as the game's observers do, and planting leaks in it."""

import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit

from nadgo_artefacts.files import digest_of
from nadgo_artefacts.parameters import FEATURES
from nadgo_artefacts.progress import silently
from nadgo_sim.evaluation.couples import Plant, View, Watched
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.rack.modelled import ModelledBlock
from nadgo_sim.rack.rack import Loading
from nadgo_sim.twin import Twin
from nadgo_sim.twin.abi import CHANGE, Order, Pins
from nadgo_sim.twin.verilated import VerilatedBlock

from ..job import run
from ..running.rigs import twins_from

LATE_SEGMENT = 3
"""The planted pulse: this segment of the job starts one clock cycle late."""
PLANTED_PAUSE_S = 0.02
LINK_TIMEOUT_S = 600
"""The twin loses no frame, but on a busy machine it is slow enough for the host to ask again."""

_ONE_JOB = threading.Lock()
"""A Dask worker may have several threads, and one job's work would show in another's pauses."""


def _sources() -> str:
    return digest_of(
        [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    )


@dataclass(frozen=True)
class Wiretap:
    """Calls `nadgo.run` with a seed, shots and a folder, and with every other flag at default."""

    sources: str = field(default_factory=_sources)
    """Names this package's code, so that a sweep does not reuse what other code gave."""

    def __call__(
        self, circuit: QuantumCircuit, seed: int, shots: int, plant: Plant | None
    ) -> Watched:
        """A `plant` breaks the controller, the host or the folder. The observers are not told."""
        taps: list[_Tap] = []

        def tapped(front_end: FrontEnd) -> _Tap:
            taps.append(_Tap(front_end, LATE_SEGMENT if plant == "pulse" else None))
            return taps[-1]

        progress = _dawdle if plant == "pause" else silently
        with _ONE_JOB, tempfile.TemporaryDirectory() as name, twins_from(tapped):
            result = run(circuit, seed=seed, shots=shots, out=Path(name, "run"), progress=progress)
            if plant == "size":
                with (result.folder / "result.json").open("a") as file:
                    file.write(" ")
            files = {path.name: path.read_bytes() for path in sorted(result.folder.iterdir())}
        (tap,) = taps
        sizes = {name: len(data) for name, data in files.items()}
        log = files["audit.jsonl"] + files["audit.checkpoint"] + files["artefact.json"]
        views = {
            "pulses": tap.gate_lines(files["pulses.csv"]),
            "trace": _trace(files["trace.csv"]),
            "link": tap.link(),
            "log": View(log, {"bytes": len(log), "lines": log.count(b"\n")}),
            "sizes": View(repr(sizes).encode(), sizes),
            "pauses": tap.pauses(),
        }
        return Watched(views, result.status == "aborted")


class _Tap(Twin):
    """A twin that records its link, the host's silences on it, and its gate lines."""

    def __init__(self, front_end: FrontEnd, late_segment: int | None) -> None:
        super().__init__(front_end)
        self.timeout = LINK_TIMEOUT_S
        self._late_segment, self._dispatches = late_segment, 0
        self._down, self._up = bytearray(), bytearray()
        self._blocks: list[bytearray] = []
        self._pauses_s: list[float] = []
        self._active_s = time.perf_counter()

    def write(self, data: bytes, /) -> int:
        self._pauses_s.append(time.perf_counter() - self._active_s)
        self._down += data
        written = super().write(data)
        self._active_s = time.perf_counter()
        return written

    def read(self, size: int = 1, /) -> bytes:
        """The board and the qubits are simulated in here, so this time is in no pause."""
        data = super().read(size)
        self._up += data
        self._active_s = time.perf_counter()
        return data

    def mount(self, loading: Loading) -> VerilatedBlock | ModelledBlock:
        block = super().mount(loading)
        self._blocks.append(bytearray())
        return block

    def _run(self, until: int) -> None:
        super()._run(until)
        if self._blocks:
            self._blocks[-1] += self._pins.changes.copy()

    def _answer(self, pins: Pins) -> Order:
        self._dispatches += 1
        order = super()._answer(pins)
        order.cycle += self._dispatches == self._late_segment
        return order

    def gate_lines(self, first_shot: bytes) -> View:
        """Every edge of the job. The clock stops between blocks, so each has its own zero."""
        blocks = [np.frombuffer(each, CHANGE).copy() for each in self._blocks]
        for block in blocks:
            block["cycle"] -= block["cycle"][:1].sum()
        changes = np.concatenate([np.empty(0, CHANGE), *blocks])
        features = {"first shot": float(len(first_shot))}
        for line in range(int(changes["gates"].max(initial=0)).bit_length()):
            edges = changes["cycle"][np.diff(changes["gates"] >> line & 1, prepend=0) != 0]
            features |= {f"edges {line}": len(edges), f"times {line}": float(edges.sum())}
        return View(changes.tobytes() + first_shot, features)

    def link(self) -> View:
        ways = {"down": bytes(self._down), "up": bytes(self._up)}
        return View(repr(ways).encode(), {way: len(data) for way, data in ways.items()})

    def pauses(self) -> View:
        """The silence before each of the host's messages, by the wall clock."""
        features = {f"pause {at}": each for at, each in enumerate(self._pauses_s)}
        return View(repr(self._pauses_s).encode(), features | {"all": sum(self._pauses_s)})


def _trace(text: bytes) -> View:
    rows = np.array([row.split(b",") for row in text.split()[1:]], np.int64)
    sums = rows.reshape(-1, len(FEATURES)).sum(axis=0).tolist()
    return View(text, dict(zip(FEATURES, sums, strict=True)) | {"intervals": len(rows)})


def _dawdle(stage: str, done: int, total: int | None) -> None:
    """The planted pause: a progress callback that holds the host up after each burst."""
    if stage == "Dispatching shots":
        time.sleep(PLANTED_PAUSE_S)
