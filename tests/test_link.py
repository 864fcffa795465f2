"""The driver against the real RTL, over a cable that misbehaves."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import GAP, INTERVAL_NS, STRIDE
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts
from nadgo_gateware import records, registers
from nadgo_gateware.link.backlog import CAPACITY_BYTES
from nadgo_gateware.link.protocol import RECORD_FRAME_BYTES, REQUEST_WORDS, ToHost, ToMonitor
from nadgo_gateware.reference import reference_page
from nadgo_host.link import LinkMonitor, channel, driver
from nadgo_host.link.channel import Channel
from nadgo_host.link.frames import Deframer, Frame, read, write
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.twin import Twin
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact
from tests.twin_rig import (
    FIRST_RELEASE,
    assert_same,
    assert_same_verdicts,
    burst_of,
    controller,
    rig,
    vandal,
)

DOCS = Path(__file__).parent.parent / "docs"
ARTEFACT = synthetic_artefact()


def unchanged(data):
    return data


class Cable:
    """A port whose bytes pass through `up`, to a twin, and `down`, a frame at a time."""

    timeout = write_timeout = None

    def __init__(self, up=unchanged, down=unchanged):
        self.twin, self.up, self.down = Twin(controller()), up, down
        self.unread, self.writes, self.closed = bytearray(), [], False

    @property
    def in_waiting(self):
        return len(self.unread)

    def write(self, data):
        self.writes.append(data)
        self.twin.write(self.up(data))

    def read(self, size):
        while len(self.unread) < size and (first := self.twin.read(1)):
            self.unread += self.down(first + self.twin.read(self.twin.in_waiting))
        received, self.unread = bytes(self.unread[:size]), self.unread[size:]
        return received

    def close(self):
        self.closed = True


def rewriting(change):
    """Alters frames and gives them a good CRC, as faulty gateware would."""
    deframer = Deframer()
    return lambda data: b"".join(change(frame).encode() for frame in deframer.feed(data))


@pytest.fixture
def impatient(monkeypatch):
    """Has the gateware's watchdog act after 200 µs, which can be simulated."""

    def start_records(self, start=Channel.start_records):
        self.request(write(registers.SILENCE.address, 200))
        start(self)

    monkeypatch.setattr(Channel, "start_records", start_records)


def free_running(count):
    samples = nominal_samples(count)
    samples[0, GAP] = INTERVAL_NS
    return samples


@given(st.lists(st.binary(max_size=600), max_size=4), st.binary(max_size=50), st.integers(1, 300))
def test_frames_survive_garbage_and_any_division(bodies, garbage, step):
    frames = [Frame(1, number, 2**16 - 1, body) for number, body in enumerate(bodies)]
    stream, deframer = b"".join(garbage + frame.encode() for frame in frames), Deframer()
    pieces = (stream[start : start + step] for start in range(0, len(stream), step))
    assert [frame for piece in pieces for frame in deframer.feed(piece)] == frames


def test_the_register_page_is_up_to_date():
    assert (DOCS / "registers.md").read_text(encoding="utf-8") == reference_page()


def test_the_example_on_the_link_page_is_what_the_gateware_does():
    page = (DOCS / "link.md").read_text(encoding="utf-8")
    request, reply = map(bytes.fromhex, re.findall(r"^[<>] ([0-9a-f ]+)$", page, re.MULTILINE))
    twin = Twin(controller())
    twin.write(request)
    assert twin.read(len(reply) + 1) == reply


def test_a_burst_is_one_round_trip_and_arming_six():
    cable = Cable()
    monitor = LinkMonitor(cable)
    cable.writes.clear()
    monitor.arm(ARTEFACT)
    assert len(cable.writes) == 6
    monitor.dispatch(burst_of(100))
    assert len(cable.writes) == 7
    monitor.close()
    monitor.close()
    assert (len(cable.writes), cable.closed, cable.twin.permit) == (8, True, False)
    with pytest.raises(HardwareError, match="closed"):
        monitor.arm(ARTEFACT)


@pytest.mark.parametrize("seed", range(3))
def test_damage_in_both_directions_loses_and_repeats_nothing(seed):
    up, down = vandal(seed, 0.25), vandal(seed + 10, 0.25)
    cable = Cable(up, down)
    cable.unread += np.random.default_rng(seed).bytes(3000)
    cable.twin.write(np.random.default_rng(seed).bytes(3000))
    monitor, model = LinkMonitor(cable), ModelMonitor(controller())
    monitor.arm(ARTEFACT)
    model.arm(ARTEFACT)
    for index in range(12):
        burst = burst_of(80 if index % 4 == 0 else 3, index)
        assert_same(monitor.dispatch(burst), model.dispatch(burst))
    assert up.count - seed >= 4
    assert down.count - seed - 10 >= 6


def test_an_old_request_that_comes_again_is_not_obeyed():
    cable = Cable()
    monitor, model = LinkMonitor(cable), ModelMonitor(controller())
    monitor.arm(ARTEFACT)
    model.arm(ARTEFACT)
    for index in range(3):
        assert_same(monitor.dispatch(burst_of(4, index)), model.dispatch(burst_of(4, index)))
        for old in cable.writes[-2:]:
            cable.twin.write(old)
            cable.twin.wait(100_000)


def test_a_new_host_takes_over_from_one_that_died_with_records_unread():
    twin, first = rig()
    first.watch(ARTEFACT)
    twin.free_run(free_running(70))
    twin.wait(71 * INTERVAL_NS)
    assert twin.in_waiting
    second, model = LinkMonitor(twin), ModelMonitor(controller())
    second.arm(ARTEFACT)
    model.arm(ARTEFACT)
    assert_same(second.dispatch(burst_of(5)), model.dispatch(burst_of(5)))


def test_the_longest_request_is_served_and_a_longer_one_is_dropped():
    link = Channel(Twin(controller()))
    words = np.arange(REQUEST_WORDS - 2) * 0x01010101 % 2**32
    image = registers.IMAGE.address
    held = link.request(write(image, words), read(image, len(words)), restart=True)
    assert np.array_equal(held, words)
    with pytest.raises(HardwareError, match="does not answer"):
        link.request(write(image, np.zeros(REQUEST_WORDS)), attempts=1)
    assert link.request(read(image + 1), restart=True) == words[1]


def test_a_board_reset_is_reported():
    twin, monitor = rig()
    monitor.arm(ARTEFACT)
    twin.reset()
    assert not twin.permit
    with pytest.raises(HardwareError, match="was reset"):
        monitor.dispatch(burst_of(5))


def test_a_monitor_that_cannot_answer_is_still_disarmed():
    cable = Cable()
    monitor = LinkMonitor(cable)
    monitor.arm(ARTEFACT)
    cable.down = lambda data: b""
    with pytest.raises(HardwareError, match="does not answer"):
        monitor.dispatch(burst_of(5))
    assert not cable.twin.permit


def test_an_unplugged_cable_ends_with_the_permit_off(impatient):
    def unplugged(data):
        raise serial.SerialException("device disconnected")

    cable = Cable()
    monitor = LinkMonitor(cable, **FIRST_RELEASE)
    monitor.arm(ARTEFACT)
    cable.up = unplugged
    with pytest.raises(HardwareError, match="device disconnected"):
        monitor.dispatch(burst_of(5))
    monitor.close()
    assert cable.twin.permit
    cable.twin.wait(202_000)
    assert not cable.twin.permit


def test_without_the_lease_a_long_pause_withholds_the_permit_until_the_next_burst(impatient):
    twin, monitor = rig(**FIRST_RELEASE)
    monitor.arm(ARTEFACT)
    twin.wait(1_000_000)
    monitor.latency_ns()
    assert not twin.permit
    seen = monitor.dispatch(burst_of(5))
    assert (len(seen.verdicts), seen.verdicts.cause, twin.permit) == (5, Cause.NONE, True)


def test_with_the_lease_only_arming_follows_a_long_pause(impatient):
    twin, monitor = rig()
    monitor.arm(ARTEFACT)
    twin.wait(1_000_000)
    seen = monitor.dispatch(burst_of(5))
    assert (len(seen.verdicts), seen.verdicts.cause, twin.permit) == (0, Cause.HOST_SILENT, False)
    monitor.arm(ARTEFACT)
    assert len(monitor.dispatch(burst_of(5)).verdicts) == 5


def test_silence_during_a_burst_trips(impatient):
    twin, monitor = rig()
    monitor.arm(ARTEFACT)
    verdicts = monitor.dispatch(burst_of(60)).verdicts
    assert (verdicts.cause, twin.permit) == (Cause.HOST_SILENT, False)
    assert len(verdicts) == 200_000 // INTERVAL_NS + 1


def test_silence_while_watching_trips(impatient):
    twin, monitor = rig()
    monitor.watch(ARTEFACT)
    twin.free_run(free_running(40))
    twin.wait(150_000)
    assert twin.permit
    twin.wait(52_000)
    assert (monitor.poll().cause, twin.permit) == (Cause.HOST_SILENT, False)


@pytest.mark.parametrize("chance", [0, 0.3])
def test_compact_records_carry_a_free_running_controller(chance):
    samples, down = free_running(10 * STRIDE), vandal(1, chance)
    kl = IntegerModel(ARTEFACT).judge(quantise(samples, EDGES)).kl
    kill = float(kl[: 7 * STRIDE + 20].max()) + ARTEFACT.crosstalk_term
    artefact = synthetic_artefact(budget=kill - 0.002, kill=kill - 1e-6)
    cable = Cable()
    monitor = LinkMonitor(cable)
    monitor.watch(artefact)
    cable.down = down
    cable.twin.free_run(np.concatenate([samples, nominal_samples(2000)]))

    cable.twin.wait(int(samples[:5, GAP].sum()) + 1000)
    parts = [monitor.poll(flush=True)]
    assert chance or len(parts[0]) == 5
    while sum(map(len, parts)) < len(samples):
        parts.append(monitor.poll())

    verdicts = Verdicts.join(parts)
    played = np.concatenate([samples, nominal_samples(2000)])[: len(verdicts)]
    assert_same_verdicts(verdicts, IntegerModel(artefact).judge(quantise(played, EDGES)))
    assert verdicts.cause == Cause.KILL_THRESHOLD
    assert not chance or down.count > 2


def test_a_free_running_controller_that_stops_is_a_fault_at_its_place():
    twin, monitor = rig()
    monitor.watch(ARTEFACT)
    twin.free_run(np.vstack([free_running(10), [3 * INTERVAL_NS, 0, 0, 0]]))
    verdicts = monitor.poll()
    assert verdicts.decision.tolist() == [Decision.OK] * 10 + [Decision.ABORT]
    assert verdicts.cause == Cause.LOST_DISPATCH


def test_compact_records_fit_3_mbaud():
    frames = []
    cable = Cable()
    monitor = LinkMonitor(cable)
    monitor.watch(ARTEFACT)
    cable.down = lambda data: frames.append(data) or data
    cable.twin.free_run(free_running(4 * STRIDE))
    assert [len(monitor.poll()) for _ in range(3)] == [STRIDE] * 3
    carried = 3e6 / 10 * STRIDE * INTERVAL_NS * 1e-9
    assert [len(frame) for frame in frames] == [120] * 3
    assert len(frames[0]) < carried
    full = Frame(ToHost.RECORDS, 0, 1, b"\1" * RECORD_FRAME_BYTES).encode()
    stride = sum(records.RECORD_BYTES.values()) - records.RECORD_BYTES[records.Kind.RAW]
    assert stride * len(full) / RECORD_FRAME_BYTES < 112


def test_records_that_are_never_acknowledged_trip_overflow_and_none_is_lost(monkeypatch):
    """Raw records fill the store soonest, so the watch is made to use them."""
    pack = driver._MODE.pack
    monkeypatch.setattr(driver._MODE, "pack", lambda compact, **others: pack(**others))
    twin, monitor = rig()
    monitor.watch(ARTEFACT)
    samples = free_running(1300)
    twin.free_run(samples)
    twin.wait(1165 * INTERVAL_NS)
    assert twin.permit
    twin.wait(8 * INTERVAL_NS)
    assert not twin.permit
    verdicts = monitor.poll()
    assert verdicts.cause == Cause.OVERFLOW
    assert np.array_equal(verdicts.codeword, quantise(samples, EDGES)[: len(verdicts)])
    assert len(verdicts) > CAPACITY_BYTES // records.RECORD_BYTES[records.Kind.RAW]


@pytest.mark.parametrize(
    ("record", "field", "named"),
    [
        (0, "codeword", "codeword"),
        (1, "kl_sum", "interval 1: kl_sum"),
        (1, "decision", "decision"),
        (2, "kl_sum", "kl_sum"),
        (2, "cause", "cause"),
        (2, "strikes", "strikes"),
        (2, "cusum_xor", "sequence sums"),
        (2, "intervals", "interval count"),
        (0, "kind", "malformed"),
    ],
)
def test_gateware_that_is_one_bit_wrong_is_caught(record, field, named):
    layout = records.RawRecord if record < 2 else records.CheckpointRecord
    bit = record * records.RawRecord.size + layout[field].offset

    def flip(frame):
        if frame.kind != ToHost.RECORDS:
            return frame
        body = int.from_bytes(frame.body, "little") ^ 1 << bit
        return replace(frame, body=body.to_bytes(len(frame.body), "little"))

    cable = Cable(down=rewriting(flip))
    monitor = LinkMonitor(cable)
    monitor.arm(ARTEFACT)
    with pytest.raises(HardwareError, match=named):
        monitor.dispatch(burst_of(2))
    assert not cable.twin.permit


def test_a_wrong_read_back_is_caught():
    def spoil(frame):
        return replace(frame, body=frame.body[:-1] + b"\x55") if len(frame.body) > 99 else frame

    with pytest.raises(HardwareError, match="word 1529 of the artefact read back wrongly"):
        LinkMonitor(Cable(down=rewriting(spoil))).arm(ARTEFACT)


def test_an_image_that_fails_the_check_on_chip_is_never_armed(monkeypatch):
    monkeypatch.setattr(driver, "crc_of", lambda image: 1)
    twin, monitor = rig()
    with pytest.raises(HardwareError, match="rejected"):
        monitor.arm(ARTEFACT)
    assert not twin.permit


@pytest.mark.parametrize(
    ("name", "message"), [("MAGIC", "not a monitor"), ("PROTOCOL_VERSION", "speaks protocol 1")]
)
def test_another_device_or_version_is_refused_and_not_written_to(monkeypatch, name, message):
    cable = Cable()
    monkeypatch.setattr(registers, name, 99)
    with pytest.raises(HardwareError, match=message):
        LinkMonitor(cable)
    assert (len(cable.writes), cable.closed) == (1, True)


def test_a_real_serial_port_that_only_echoes_is_given_up_on(monkeypatch):
    monkeypatch.setattr(channel, "TIMEOUT_S", 0.01)
    port = serial.serial_for_url("loop://")
    with pytest.raises(HardwareError, match=r"not a monitor|does not answer"):
        LinkMonitor(port)
    assert not port.is_open


def test_endless_noise_is_given_up_on(monkeypatch):
    monkeypatch.setattr(channel, "TIMEOUT_S", 0.01)
    cable = Cable()
    cable.read = np.random.default_rng(0).bytes
    with pytest.raises(HardwareError, match="does not answer"):
        LinkMonitor(cable)
    assert {frame.kind for frame in Deframer().feed(b"".join(cable.writes))} == {ToMonitor.RESTART}


def test_a_burst_that_cannot_be_played_is_refused_before_anything_is_sent():
    cable = Cable()
    monitor, good = LinkMonitor(cable), burst_of(4)
    for burst, message in [
        (burst_of(0), "1 to 1024"),
        (burst_of(1025), "1 to 1024"),
        (replace(good, pulses=(1, 2, 3)), "whole shots"),
        (replace(good, route=256), "route"),
        (replace(good, jitter_ns=np.full(4, 410, np.int16)), "jitter"),
        (replace(good, jitter_ns=np.full(4, 5, np.int16)), "jitter"),
    ]:
        with pytest.raises(ValueError, match=message):
            monitor.dispatch(burst)
    assert len(cable.writes) == 1
