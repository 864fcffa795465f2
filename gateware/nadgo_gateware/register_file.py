"""The registers and windows, behind the bus."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from . import registers
from .core.ports import IMAGE_READ_CYCLES, ImagePort, Sample, State
from .dispatcher import DescriptorWrites
from .jitter_queue import JitterWrites
from .registers import ACCESS_CYCLES, REGISTERS, WINDOW_SPAN, Access, Bus, Command

_SETTLE_CYCLES = max(IMAGE_READ_CYCLES, 4)
"""Long enough for an image word to be read, or for the effect of a write to show in `status`."""


class RegisterFile(wiring.Component):
    """Decodes bus accesses into registers, commands and writes to the address windows.

    An access ends only when its effect is complete: LOCK when the image has been checked, and a
    replayed sample when it has been taken. Reads change nothing. Unused addresses read as zero and
    ignore writes.

    bus: The host's accesses.
    image: Accesses to the `image` window, for the core.
    descriptors: Writes to the `burst` window, for the dispatcher.
    jitter: Writes to the `jitter` window, for the dispatcher.
    replayed: The samples that are written to the `replay` window.
    unlock, lock, arm, dispatch, flush: Each is high for a cycle when that command is written.

    There is also a port for each of `REGISTERS` except `command`, with that register's name and
    meaning. It is an input if the host can only read the register, and otherwise an output.
    """

    def __init__(self) -> None:
        values = {
            each.name: In(each.shape)
            if each.access is Access.READ
            else Out(each.shape, init=each.initial)
            for each in REGISTERS
            if each is not registers.COMMAND
        }
        super().__init__(
            {
                "bus": In(Bus),
                "image": Out(ImagePort),
                "descriptors": Out(DescriptorWrites),
                "jitter": Out(JitterWrites),
                "replayed": Out(stream.Signature(Sample)),
                **values,
                **{command.name.lower(): Out(1) for command in Command},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()

        offset = Signal(exact_log2(WINDOW_SPAN))
        word = Signal(32)
        selected = {each: Signal(name=f"at_{each.name}") for each in REGISTERS + registers.WINDOWS}
        busy, writing = Signal(), Signal()
        age = Signal(range(ACCESS_CYCLES + 1))
        settled = Signal()

        m.d.sync += writing.eq(0), self.bus.ready.eq(0)
        with m.If(busy):
            m.d.sync += age.eq(age + 1), settled.eq(settled | (age == _SETTLE_CYCLES))
            waiting = self.replayed.valid | (self.status.state == State.CHECKING)
            with m.If(settled & ~waiting | age[-1]):
                m.d.sync += busy.eq(0), self.bus.ready.eq(1)
        with m.Elif(self.bus.valid & ~self.bus.ready):
            address = self.bus.address
            m.d.sync += busy.eq(1), age.eq(0), settled.eq(0), writing.eq(self.bus.write)
            m.d.sync += offset.eq(address), word.eq(self.bus.write_data)
            for register in REGISTERS:
                m.d.sync += selected[register].eq(address == register.address)
            for window in registers.WINDOWS:
                in_span = address[len(offset) :] == window.address // WINDOW_SPAN
                m.d.sync += selected[window].eq(in_span & (address[: len(offset)] < window.words))

        writable = {
            Access.UNLOCKED: self.status.state == State.UNLOCKED,
            Access.IDLE: ~self.status.playing,
        }
        read = Mux(selected[registers.IMAGE], self.image.read_data, 0)
        for register in REGISTERS:
            if register is not registers.COMMAND:
                value = Value.cast(getattr(self, register.name))
                read |= Mux(selected[register], value, 0)
                if register.access in writable:
                    with m.If(selected[register] & writing & writable[register.access]):
                        m.d.sync += value.eq(word)
        m.d.sync += self.bus.read_data.eq(read)

        for command in Command:
            given = writing & selected[registers.COMMAND] & (word == command)
            m.d.sync += getattr(self, command.name.lower()).eq(given)

        m.d.comb += [
            self.image.address.eq(offset),
            self.image.write_data.eq(word),
            self.image.write.eq(writing & selected[registers.IMAGE]),
            self.descriptors.payload.index.eq(offset),
            self.descriptors.payload.descriptor.eq(word),
            self.descriptors.valid.eq(writing & selected[registers.BURST]),
            self.jitter.payload.offset.eq(offset),
            self.jitter.payload.word.eq(word),
        ]
        m.d.sync += self.jitter.valid.eq(writing & selected[registers.JITTER])

        low_half, high_half = (Signal.like(word, name=f"{half}_half") for half in ("low", "high"))
        m.d.comb += self.replayed.payload.eq(Cat(low_half, high_half))
        with m.If(self.replayed.ready | self.bus.ready):
            m.d.sync += self.replayed.valid.eq(0)
        with m.If(writing & selected[registers.REPLAY]):
            with m.If(offset[0]):
                m.d.sync += high_half.eq(word), self.replayed.valid.eq(1)
            with m.Else():
                m.d.sync += low_half.eq(word)
        return m
