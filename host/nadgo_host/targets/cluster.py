"""A Qblox Cluster as a `Controller`, and as the backend that a configuration file makes of it."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from nadgo_artefacts.errors import InputError

from ..controller import Controller
from ..routing.backend import BackendError
from .cabled import CabledBackend
from .channels import Channels
from .pulse_program import PulseProgram
from .qblox import ACQUISITION, STROBE, Track, tracks

if TYPE_CHECKING:
    from qiskit.transpiler import Target

STOP_TIMEOUT_S = 10.0
_POLL_S = 0.005


class ClusterBackend(CabledBackend):
    """Qubits that a Cluster drives. `nadgo compile` also reads its `channels`."""

    kind = "qblox"

    def __init__(
        self, name: str, target: "Target", channels: Channels, connect: Callable[[], Any]
    ) -> None:
        super().__init__(ClusterController(name, target, channels, connect), name)
        self.model, self.channels = "Qblox Cluster", channels


class ClusterController(Controller):
    """Drives a Cluster's sequencers. `connect` gives a `qblox_instruments.Cluster`, set up."""

    def __init__(
        self, name: str, target: "Target", channels: Channels, connect: Callable[[], Any]
    ) -> None:
        self.target = target
        self._name, self._channels, self._connect = name, channels, connect
        self._cluster: Any = None
        self._loaded: list[tuple[Track, Any]] = []
        self._shots = 0

    def compile(self, program: PulseProgram) -> tuple[Track, ...]:
        compiled = tracks(program, self._channels)
        for track in compiled:
            if not track.wiring:
                table = STROBE if track.name == STROBE else f"channel.{track.name}"
                raise InputError(
                    f"backend {self._name}: its channels file gives {track.name} no "
                    f"sequencer. Add qblox = {{ slot, sequencer, marker }} to [{table}]."
                )
        return compiled

    def connect(self) -> None:
        self._cluster = cluster = self._connect()
        for module in cluster.get_connected_modules().values():
            for sequencer in module.sequencers:
                sequencer.sync_en(False)  # One that is left on would hold up `wait_sync`.
        cluster.ext_trigger_input_trigger_address(self._channels.trigger_address)
        cluster.ext_trigger_input_trigger_en(True)

    def load(self, compiled: Sequence[Track], shots: int) -> None:
        sequences = [track.sequence(shots) for track in compiled]
        self._stop()
        self._shots, modules = shots, self._cluster.get_connected_modules()
        for track, sequence in zip(compiled, sequences, strict=True):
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

    def collect(self) -> Mapping[int, int]:
        """Counts of the raw register, once every sequencer has played to its end."""
        raw, deadline_s = [0] * self._shots, time.monotonic() + STOP_TIMEOUT_S
        for track, sequencer in self._loaded:
            while self._state(track, sequencer) != "STOPPED":
                if time.monotonic() > deadline_s:
                    raise self._failure(f"{track.name} missed a dispatch trigger")
                time.sleep(_POLL_S)
            if track.bits:
                for shot, read in enumerate(self._read(track, sequencer, self._shots)):
                    raw[shot] |= sum(b << at for b, at in zip(read, track.bits, strict=True))
        return Counter(raw)

    def close(self) -> None:
        with suppress(Exception):  # The connection must be closed even if a sequencer is stuck.
            self._stop()
        cluster, self._cluster, self._loaded = self._cluster, None, []
        if cluster is not None:
            cluster.close()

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

    def _failure(self, cause: str) -> BackendError:
        return BackendError(f"backend {self._name} failed: {cause}")
