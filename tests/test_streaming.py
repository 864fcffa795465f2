"""Compact records and streamed jitter: the driver, the RTL and the model, and the duty cycle."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import nadgo
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import LatencyWindow
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.parameters import BURST_INTERVALS, CODEWORDS, INTERVAL_NS, STRIDE
from nadgo_artefacts.verdicts import Cause, Verdicts
from nadgo_calibration.capture import survey_artefact
from nadgo_gateware import registers
from nadgo_gateware.link.backlog import CAPACITY_BYTES
from nadgo_gateware.link.protocol import ToHost, ToMonitor
from nadgo_gateware.records import RECORD_BYTES, Kind
from nadgo_host.audit.stream import read
from nadgo_host.jitter import JitterSettings, ParticleFilter
from nadgo_host.link import LinkMonitor, channel
from nadgo_host.link.frames import Deframer
from nadgo_host.orchestration.plan import LEAST_STREAM_INTERVALS
from nadgo_host.pacing import Pacer
from nadgo_host.streaming import representatives, taken_ahead
from nadgo_sim.attacks import SINGLE_EVENTS
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.twin import Twin
from tests.command import nadgo as command
from tests.served import ARTEFACT, served
from tests.test_link import Cable, impatient, rewriting  # noqa: F401
from tests.test_run import DEMO
from tests.twin_rig import assert_same, burst_of, controller, vandal

LENIENT = survey_artefact().replace(edges=ARTEFACT.edges, workload=ARTEFACT.workload)
"""Nothing trips it, and its codewords tell one gap from another."""
SHOT = 200, 90, 170


def bursts(*shots):
    return [burst_of(count * len(SHOT), seed, SHOT) for seed, count in enumerate(shots)]


def armed(port=None):
    monitor = LinkMonitor(port, compact=True) if port else ModelMonitor(controller(), compact=True)
    monitor.arm(LENIENT)
    return monitor


def assert_streams_as_the_model(monitor, *streams):
    model = armed()
    for stream in streams:
        for seen, expected in zip(monitor.stream(stream), model.stream(stream), strict=True):
            assert_same(seen, expected)
            assert not seen.verdicts.cause


def is_posted(data):
    return any(f.kind == ToMonitor.ACKNOWLEDGE and f.body for f in Deframer().feed(data))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")
    folders = (tmp_path / str(number) for number in range(99))
    defaults = {"seed": 1, "shots": 70, "records": "compact"}
    return lambda **options: nadgo.run(DEMO, out=next(folders), **defaults | options)


@pytest.fixture
def short_bridge(monkeypatch):
    """Each 16 ms of the real one takes a second to simulate."""
    monkeypatch.setattr(Twin.pace, "__defaults__", (100_000,))


def trace(result):
    return (result.folder / "trace.csv").read_bytes()


def test_every_codeword_has_a_representative():
    samples = representatives(ARTEFACT.edges)
    assert quantise(samples, ARTEFACT.edges).tolist() == list(range(CODEWORDS))


def test_no_more_is_taken_ahead_than_the_gateware_holds_or_can_report():
    taken = reported = most = 0

    def source():
        nonlocal taken
        for count in [BURST_INTERVALS, 513, 1000] * 9:
            taken += count
            yield burst_of(count)

    for burst in taken_ahead(source()):
        most, reported = max(most, taken - reported), reported + len(burst)
    assert reported == taken
    assert registers.JITTER_INTERVALS - BURST_INTERVALS < most <= registers.JITTER_INTERVALS
    stride_bytes = RECORD_BYTES[Kind.CODEWORDS] + RECORD_BYTES[Kind.CHECKPOINT]
    assert (registers.JITTER_INTERVALS // STRIDE + 3) * stride_bytes < CAPACITY_BYTES


def test_streams_of_any_length_follow_one_another():
    """They end inside a word, at a word's end, and at a stride's end."""
    streams = bursts(1), bursts(2, 1, 1), bursts(59), [], [burst_of(1, pulses=(0,))], bursts(30, 7)
    assert_streams_as_the_model(armed(Twin(controller())), *streams)


def test_compact_records_give_the_verdicts_of_raw_ones():
    raw, (burst,) = LinkMonitor(Twin(controller())), bursts(50)
    raw.arm(LENIENT)
    seen, expected = armed(Twin(controller())).dispatch(burst), raw.dispatch(burst)
    assert_same(replace(seen, samples=expected.samples), expected)
    assert np.array_equal(quantise(seen.samples, LENIENT.edges), expected.verdicts.codeword)


@pytest.mark.parametrize("seed", range(3))
def test_lost_damaged_and_repeated_frames_change_nothing(seed):
    cable = Cable()
    monitor = armed(cable)
    cable.up, cable.down = vandal(seed, 0.3), vandal(seed + 3, 0.3)
    assert_streams_as_the_model(monitor, bursts(*[9] * 12), bursts(5, 5, 5), bursts(3))
    assert min(cable.up.count - seed, cable.down.count - seed - 3) >= 4


@pytest.mark.parametrize("lost", range(4))
def test_a_lost_frame_pauses_the_stream_with_the_permit_off_and_leaves_no_mark(lost):
    cable, frames, permits = Cable(), [], []
    monitor = armed(cable)

    def lose(data):
        frames.extend([data] * is_posted(data))
        if len(frames) == 4 and not is_posted(data):
            permits.append(cable.twin.permit)
        return b"" if is_posted(data) and len(frames) == lost + 1 else data

    cable.up = lose
    assert_streams_as_the_model(monitor, bursts(25, 25, 25))
    assert set(permits) == {False}


def test_a_line_that_loses_all_jitter_is_a_link_fault():
    cable = Cable()
    monitor = armed(cable)
    cable.up = lambda data: b"" if is_posted(data) else data
    with pytest.raises(HardwareError, match="does not answer"):
        monitor.dispatch(*bursts(3))


@pytest.mark.parametrize("past_the_boundary", [-1, 0, 1])
def test_a_trip_is_reported_with_the_burst_that_holds_it(past_the_boundary):
    at = controller("extra-pulse").attack.begins_at
    stream = [burst_of(count) for count in (at - past_the_boundary, 40, 40)]
    model = ModelMonitor(controller("extra-pulse"), compact=True)
    model.arm(LENIENT)
    twin = Twin(controller("extra-pulse"))
    seen = list(armed(twin).stream(stream))
    for observation, expected in zip(seen, model.stream(stream), strict=True):
        assert_same(observation, expected)
    assert (seen[-1].verdicts.cause, twin.permit) == (Cause.PULSE_COUNT, False)
    assert sum(len(each.verdicts) for each in seen) - at in (1, 2)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("lease", [True, False])
def test_silence_trips_a_paused_stream(lease):
    cable = Cable()
    monitor = LinkMonitor(cable, compact=True, lease=lease)
    monitor.arm(LENIENT)
    passed = []
    cable.up = lambda data: b"" if is_posted(data) and passed else passed.append(data) or data
    *_, last = monitor.stream(bursts(4, 4))
    assert (last.verdicts.cause, cable.twin.permit) == (Cause.HOST_SILENT, False)


def test_a_reset_in_a_stream_is_noticed():
    twin = Twin(controller())
    observations = armed(twin).stream(bursts(30, 30, 30))
    next(observations)
    twin.reset()
    with pytest.raises(HardwareError, match="was reset"):
        list(observations)


def test_a_changed_codeword_is_caught():
    def spoil(frame):
        if frame.kind != ToHost.RECORDS or len(frame.body) < 90:
            return frame
        return replace(frame, body=frame.body[:4] + bytes([frame.body[4] ^ 8]) + frame.body[5:])

    with pytest.raises(HardwareError, match="disagrees with its model"):
        armed(Cable(down=rewriting(spoil))).dispatch(*bursts(50))


def test_a_stream_that_is_abandoned_or_changes_its_shot_is_stopped():
    twin = Twin(controller())
    monitor = armed(twin)
    observations = monitor.stream(bursts(30, 300))
    next(observations)
    assert twin.permit
    observations.close()
    assert not twin.permit
    monitor.arm(LENIENT)
    with pytest.raises(ValueError, match="one route and one shot"):
        list(monitor.stream([*bursts(2), burst_of(4)]))


def test_gateware_that_cannot_stream_is_named():
    """The first release has no `repeat_from` in `plan`, and reads it back as zero."""
    probe = (1 << registers.Plan["repeat_from"].offset).to_bytes(4, "little")
    older = rewriting(lambda frame: replace(frame, body=bytes(4)) if frame.body == probe else frame)
    with pytest.raises(HardwareError, match=r"cannot stream jitter.*use raw records"):
        armed(Cable(down=older))


@pytest.mark.usefixtures("impatient")
def test_after_a_silence_between_streams_the_same_bursts_are_played():
    twin, rearmed = Twin(controller()), []
    monitor = armed(twin)

    def rearm():
        rearmed.append(True)
        monitor.arm(LENIENT)

    def played(monitor):
        pacer = Pacer(monitor, ParticleFilter(np.random.default_rng(0)), rearm)
        return list(pacer.play(LENIENT.workload, 2))

    twin.wait(300_000)
    (seen,), (expected,) = played(monitor), played(armed())
    assert_same(seen.observation, expected.observation)
    assert rearmed == [True]


def test_a_backlog_ends_the_stream_and_defers():
    jitter = ParticleFilter(np.random.default_rng(0), JitterSettings(wait_ns=4000))
    played = list(Pacer(armed(), jitter).play(LENIENT.workload, 8000))
    assert sum(each.shots for each in played) == 8000
    assert any(before.burst.idle and after.shots for before, after in pairwise(played))


def test_the_paced_link_carries_a_byte_in_ten_bits_and_delays_it():
    twin, bridge_ns, intervals = Twin(controller()), 500_000, 100
    monitor = LinkMonitor(twin)
    monitor.arm(LENIENT)
    assert twin.duty_cycle() is None
    twin.pace(bridge_ns)
    for _ in range(2):
        monitor.dispatch(burst_of(intervals))
    played_ns = intervals * INTERVAL_NS
    link_ns = intervals * (RECORD_BYTES[Kind.RAW] + 4) * 10 / 3e6 * 1e9 + bridge_ns
    span_ns = 2 * played_ns / twin.duty_cycle()
    assert link_ns < span_ns - played_ns < 1.15 * link_ns


@pytest.mark.parametrize("padded", [True, False])
def test_frames_sent_back_to_back_play_without_a_pause_only_if_padded(padded, monkeypatch):
    if not padded:
        monkeypatch.setattr(channel, "_PADDING_PER_BYTE", 0)
    twin, long_shot = Twin(controller()), SHOT * 112
    monitor = armed(twin)
    twin.pace(100_000)
    assert_streams_as_the_model(monitor, [burst_of(len(long_shot), 0, long_shot)] * 2)
    assert (twin.duty_cycle() == 1) == padded


@pytest.mark.usefixtures("short_bridge")
def test_a_job_is_the_same_on_the_rtl_and_the_model_and_its_trace_gives_its_verdicts(run):
    rtl, model = run(shots=140), run(shots=140, monitor="model")
    assert (rtl.counts, trace(rtl)) == (model.counts, trace(model))
    assert (rtl.status, rtl.duty_cycle, model.duty_cycle) == ("completed", 1, None)
    assert command("audit", "verify", rtl.folder, "--replay").code == 0
    logged = Verdicts.join([each.verdicts for each in read(rtl.folder) if each.kind == "intervals"])
    files = rtl.folder / "trace.csv", "--artefact", rtl.folder / "artefact.json"
    judged = command("monitor", *files, "--engine", "model", "--json").json
    assert (judged["codeword"], judged["kl"]) == (logged.codeword.tolist(), logged.kl.tolist())


@pytest.mark.usefixtures("short_bridge")
@pytest.mark.parametrize("attack", [*SINGLE_EVENTS, "timing"])
def test_an_abort_comes_in_the_same_interval_as_with_raw_records(run, attack, tmp_path):
    window = LatencyWindow(earliest_ns=100, latest_ns=300, per_queued_ns=60)
    storage.save(ARTEFACT.replace(latency=window), path := tmp_path / "windowed.json")
    rtl, model, raw = (
        run(attack=attack, artefact=path, **each)
        for each in ({}, {"monitor": "model"}, {"monitor": "model", "records": "raw"})
    )
    assert (rtl.status, rtl.counts) == ("aborted", None)
    assert (rtl.cause, rtl.abort_at, rtl.intervals) == (raw.cause, raw.abort_at, raw.intervals)
    assert trace(rtl) == trace(model)
    assert command("audit", "verify", rtl.folder, "--replay").code == 0


def test_streamed_blocks_are_long_and_their_entries_short(run):
    result = run(shots=9000, monitor="model", noise=False)
    entries = list(read(result.folder))
    shots = [each.shots for each in entries if each.kind == "route"]
    assert shots == [4500, 4500]
    assert min(shots) * len(ARTEFACT.workload.pulses[0]) >= LEAST_STREAM_INTERVALS
    judged = [each for each in entries if each.kind == "intervals"]
    assert not any(each.count % each.dispatch.segments for each in judged)
    assert command("audit", "verify", result.folder, "--replay").code == 0


@pytest.mark.parametrize("our_sequencer", [True, False])
def test_behind_a_port_only_a_board_is_timed(run, our_sequencer, monkeypatch):
    monkeypatch.setattr("nadgo_sim.twin.remote._same_user", lambda cable: our_sequencer)
    with served() as board:
        result = run(monitor=board.port, noise=False)
    assert result.counts == run(monitor="model", noise=False).counts
    assert result.duty_cycle is None if our_sequencer else 0 < result.duty_cycle < 1


def test_the_option_is_checked_and_raw_is_not_timed(run, tmp_path):
    with pytest.raises(InputError, match="raw or compact"):
        run(records="small")
    job = "run", DEMO, "--shots", 2, "--json", "--out", tmp_path / "raw"
    assert command(*job, "--records", "small").code == 2
    assert command(*job, "--records", "raw").json["duty_cycle"] is None


@pytest.mark.slow
def test_a_job_of_a_hundred_thousand_intervals_keeps_the_qubits_busy(run):
    shots = -(-(10**5) // len(ARTEFACT.workload.pulses[0]))
    rtl, model = run(shots=shots), run(shots=shots, monitor="model")
    assert rtl.intervals >= 10**5
    assert rtl.duty_cycle >= 0.9
    assert (rtl.counts, trace(rtl)) == (model.counts, trace(model))
    assert command("audit", "verify", rtl.folder, "--replay").code == 0
