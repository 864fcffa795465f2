"""The link alone, with a memory on its bus and a slow, uneven reader on its output."""

import random

import cocotb
import pytest

from nadgo_gateware.bench import run_bench
from nadgo_gateware.link.link import Link
from nadgo_gateware.link.protocol import ToHost, ToMonitor
from nadgo_host.link.frames import Deframer, Frame, body_of, read, write
from nadgo_sim.benches.clocking import cycles_until, start, step


@pytest.mark.slow
def test_link(tmp_path):
    run_bench(Link(), __name__, tmp_path)


class Surroundings:
    def __init__(self, dut, readiness):
        self.dut, self.frames, self.writes = dut, [], []
        cocotb.start_soon(self._run(readiness))

    async def _run(self, readiness):
        dut, deframer, memory, answering = self.dut, Deframer(), {}, False
        while True:
            dut.tx__ready.value = ready = random.random() < readiness
            if ready and dut.tx__valid.value:
                self.frames += deframer.feed(bytes([int(dut.tx__payload.value)]))
            dut.bus__ready.value = answering = not answering and bool(dut.bus__valid.value)
            if answering:
                address = int(dut.bus__address.value)
                if dut.bus__write.value:
                    memory[address] = int(dut.bus__write_data.value)
                    self.writes.append(address)
                dut.bus__read_data.value = memory.get(address, 0)
            await step(dut)

    async def send(self, encoded):
        for byte in encoded:
            self.dut.rx__payload.value, self.dut.rx__valid.value = byte, 1
            await step(self.dut)
        self.dut.rx__valid.value = 0

    async def ask(self, kind, number, *accesses, position=0):
        await self.send(Frame(kind, number, position, body_of(accesses)).encode())
        return await self.next_frame()

    async def next_frame(self):
        await cycles_until(self.dut, lambda: self.frames, 10_000)
        return self.frames.pop(0)

    async def record(self, content):
        for index, byte in enumerate(content, 1):
            self.dut.records__payload.value = byte | (index == len(content)) << 8
            self.dut.records__valid.value = 1
            await cycles_until(self.dut, lambda: self.dut.records__ready.value, 9)
            await step(self.dut)
        self.dut.records__valid.value = 0


async def begin(dut, readiness=1):
    await start(dut)
    link = Surroundings(dut, readiness)
    assert (await link.ask(ToMonitor.ACKNOWLEDGE, 1)).kind == ToHost.REFUSAL
    assert await link.ask(ToMonitor.RESTART, 2**14 - 1) == Frame(ToHost.REPLY, 2**14 - 1, 0)
    return link


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def writes_happen_once_and_in_order(dut):
    link = await begin(dut, 0.3)
    accesses = write(8, [5, 0]), read(8, 2), write(3, [])
    reply = Frame(ToHost.REPLY, 0, 0, bytes([5, 0, 0, 0, 0, 0, 0, 0]))
    assert await link.ask(ToMonitor.REQUEST, 0, *accesses) == reply
    assert await link.ask(ToMonitor.REQUEST, 0, *accesses) == reply
    assert await link.ask(ToMonitor.REQUEST, 2, *accesses) == Frame(ToHost.REFUSAL, 2, 0)
    assert link.writes == [8, 9]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def an_acknowledgement_carries_writes_with_no_reply_and_no_number(dut):
    link = await begin(dut)
    for address in (8, 9):
        body = body_of([write(address, [5]), read(8)])
        await link.send(Frame(ToMonitor.ACKNOWLEDGE, 77, 0, body).encode())
        await step(dut, 50)
    assert (link.writes, link.frames) == ([8, 9], [])
    assert await link.ask(ToMonitor.REQUEST, 0, read(9)) == Frame(ToHost.REPLY, 0, 0, b"\5\0\0\0")


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_frame_with_any_byte_wrong_or_missing_does_nothing(dut):
    link = await begin(dut)
    good = Frame(ToMonitor.REQUEST, 0, 0, write(8, [5, 0]).encoded).encode()
    for at in range(1, len(good) - 1):
        await link.send(good[:at] + bytes([good[at] ^ 1 << at % 8]) + good[at + 1 :])
        await link.send(good[:at] + good[at + 1 :])
    await step(dut, 100)
    assert link.frames == link.writes == []
    await link.send(good)
    assert (await link.next_frame()).kind == ToHost.REPLY


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(run=[253, 254, 255])
async def runs_around_the_longest_block_survive_both_ways(dut, run):
    link = await begin(dut, 0.6)
    body = (b"\0" + b"\xff" * run).ljust(260, b"\0")
    words = [int.from_bytes(body[at : at + 4], "little") for at in range(0, len(body), 4)]
    assert (await link.ask(ToMonitor.REQUEST, 0, write(0, words), read(0, 65))).body == body


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def records_are_kept_until_acknowledged(dut):
    link = await begin(dut)
    content = random.randbytes(600)
    await link.record(content)
    assert await link.next_frame() == Frame(ToHost.RECORDS, 0, 0, content[:512])
    assert await link.next_frame() == Frame(ToHost.RECORDS, 0, 512, content[512:])
    again = Frame(ToHost.RECORDS, 0, 500, content[500:])
    assert await link.ask(ToMonitor.REWIND, 0, position=500) == again
    for impossible in (499, 601):
        await link.send(Frame(ToMonitor.REWIND, 0, impossible).encode())
    assert await link.ask(ToMonitor.REWIND, 0, position=500) == again
    await step(dut, 900)
    assert link.frames == []
