"""A Qblox Cluster as a backend, and as the `Controller` that plays its blocks."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from nadgo_artefacts.errors import InputError, NadgoError

from ..controller import Enforcement
from ..jitter import JitterSettings
from ..padding.instance import Instance
from ..routing.backend import BackendError
from .channels import Channels
from .job import Job
from .qblox import ACQUISITION, STROBE, Track, tracks

if TYPE_CHECKING:
    from qiskit.transpiler import Target

STOP_TIMEOUT_S = 10.0
_POLL_S = 0.005


class ClusterBackend:
    """Qubits that a Cluster drives. `connect` gives a `qblox_instruments.Cluster`, set up."""

    kind = "qblox"
    ideal = False
    device = None
    jitter = JitterSettings(bound_ns=320)
    """A sequencer misses a trigger that comes while it plays, which is for up to 5568 ns. This
    keeps dispatches 5660 ns apart or more, which leaves room for the trigger network's own grid."""

    def __init__(
        self, name: str, target: "Target", channels: Channels, connect: Callable[[], Any]
    ) -> None:
        self.name, self.target, self.channels = name, target, channels
        self._connect = connect
        self._cluster: Any = None
        self._loaded: list[tuple[Track, Any]] = []

    def queue(self) -> float:
        return 0.0

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """0, as for any device that has not been characterised."""
        return 0.0

    @contextmanager
    def connected(self) -> Iterator[None]:
        """For as long as a board strobes it. Its sequencers are stopped at the end."""
        self._cluster = cluster = self._connect()
        try:
            with self._driving():
                for module in cluster.get_connected_modules().values():
                    for sequencer in module.sequencers:
                        sequencer.sync_en(False)  # One that is left on would hold up `wait_sync`.
                cluster.ext_trigger_input_trigger_address(self.channels.trigger_address)
                cluster.ext_trigger_input_trigger_en(True)
            yield
        finally:
            for step in (self._stop, cluster.close):
                with suppress(Exception):  # The permit is off, and the first error matters more.
                    step()
            self._cluster, self._loaded = None, []

    def start(self, program: Sequence[Track], shots: int) -> None:
        """Upload a program and run it up to its first wait for a dispatch."""
        sequences = [track.sequence(shots) for track in program]
        with self._driving():
            self._stop()
            modules = self._cluster.get_connected_modules()
            for track, sequence in zip(program, sequences, strict=True):
                sequencer = self._sequencer(modules, track)
                self._loaded.append((track, sequencer))
                sequencer.sequence(sequence)
                sequencer.marker_ovr_en(False)
                sequencer.sync_en(True)
                if track.name != STROBE:
                    sequencer.nco_freq(track.frequency_hz)
                    # A drive's phases act through the oscillator, even at 0 Hz.
                    sequencer.mod_en_awg(bool(track.frequency_hz) or track.name.startswith("d"))
                if track.bits:
                    sequencer.delete_acquisition_data(all=True)
            for _, sequencer in self._loaded:
                sequencer.arm_sequencer()
            for _, sequencer in self._loaded:
                sequencer.start_sequencer()
            for track, sequencer in self._loaded:
                self._state(track, sequencer)  # An answer shows that the start has been taken.

    def outcomes(self, shots: int) -> Mapping[int, int]:
        """Counts of the raw register, once every sequencer has played to its end."""
        raw, deadline_s = [0] * shots, time.monotonic() + STOP_TIMEOUT_S
        with self._driving():
            for track, sequencer in self._loaded:
                while self._state(track, sequencer) != "STOPPED":
                    if time.monotonic() > deadline_s:
                        raise self._failure(f"{track.name} missed a dispatch trigger")
                    time.sleep(_POLL_S)
                if track.bits:
                    for shot, read in enumerate(self._read(track, sequencer, shots)):
                        raw[shot] |= sum(b << at for b, at in zip(read, track.bits, strict=True))
        return Counter(raw)

    def _read(self, track: Track, sequencer: Any, shots: int) -> list[list[int]]:
        sequencer.get_acquisition_status(timeout=1)
        bins = sequencer.get_acquisitions()[ACQUISITION]["acquisition"]["bins"]
        times, read = np.asarray(bins["avg_cnt"]), np.asarray(bins["threshold"], float)
        if len(read) != shots * len(track.bits) or (times != 1).any() or np.isnan(read).any():
            raise self._failure(f"{track.name} did not store one outcome for each readout")
        return (read > 0.5).astype(int).reshape(shots, -1).tolist()

    def _sequencer(self, modules: Mapping[int, Any], track: Track) -> Any:
        assert track.wiring
        module = modules.get(track.wiring.slot)
        if module is None or (track.bits and not module.is_qrm_type):
            raise self._failure(
                f"slot {track.wiring.slot} holds no {'readout ' * bool(track.bits)}module for "
                f"{track.name}. Check the channels file"
            )
        return module.sequencers[track.wiring.sequencer]

    def _state(self, track: Track, sequencer: Any) -> str:
        status = sequencer.get_sequencer_status()
        if status.err_flags:
            raise self._failure(f"{track.name} reports {status.err_flags[0].name}")
        return status.state.name

    def _stop(self) -> None:
        while self._loaded:
            _, sequencer = self._loaded.pop()
            sequencer.stop_sequencer()
            sequencer.sync_en(False)

    @contextmanager
    def _driving(self) -> Iterator[None]:
        try:
            yield
        except NadgoError:
            raise
        except Exception as error:  # The driver raises built-in errors of every kind.
            raise self._failure(f"{error!s:.200}") from error

    def _failure(self, cause: str) -> BackendError:
        return BackendError(f"backend {self.name} failed: {cause}")


class ClusterController:
    """Plays a segment at each trigger from a board. No simulated monitor can send one."""

    enforcement: Enforcement = "hardware"

    def __init__(self, backend: ClusterBackend) -> None:
        self._backend = backend

    def compile(self, instance: Instance, level: int) -> tuple[Track, ...]:
        program = tracks(Job(instance, 1, level), self._backend.channels)
        for track in program:
            if not track.wiring:
                table = STROBE if track.name == STROBE else f"channel.{track.name}"
                raise InputError(
                    f"backend {self._backend.name}: its channels file gives {track.name} no "
                    f"sequencer. Add qblox = {{ slot, sequencer, marker }} to [{table}]."
                )
        return program

    def player(self, program: tuple[Track, ...]) -> str:
        return "Qblox Cluster"

    def load(self, program: tuple[Track, ...], shots: int, seed: int) -> None:
        self._shots = shots
        self._backend.start(program, shots)

    def collect(self) -> Mapping[int, int]:
        return self._backend.outcomes(self._shots)
