"""Routes the image's words to the core's memories, and checks their CRC."""

from functools import reduce
from operator import or_

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from .image import IMAGE_WORDS, WORD_BITS, Region
from .pipeline import delayed
from .ports import IMAGE_READ_CYCLES, ImagePort
from .store import READ_CYCLES, region_port

_IMAGE_BYTES = IMAGE_WORDS * WORD_BITS // 8


class Loader(wiring.Component):
    """Connects the image port to each region of the image, and checks the image's CRC.

    The check reads every region back, a byte a cycle. The CRC therefore covers what the memories
    hold, and not merely what was sent to them.

    image: The port through which the host writes and reads the image.
    writable: Writes are passed on only while it is high.
    checking: Hold it high to run the check.
    crc: The CRC-32 that the image must have.
    regions: One port to each region's memory.
    matched: High for a cycle at the end of a check that found `crc`.
    differed: High for a cycle at the end of a check that found another value.
    """

    image: In(ImagePort)
    writable: In(1)
    checking: In(1)
    crc: In(32)
    regions: Out(wiring.Signature({region.label: Out(region_port(region)) for region in Region}))
    matched: Out(1)
    differed: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.checksum = checksum = CRC32_ISO_HDLC(data_width=8).create()

        fed_at = IMAGE_READ_CYCLES + 1
        done_at = _IMAGE_BYTES + fed_at
        cycle = Signal(range(done_at + 2))
        m.d.sync += cycle.eq(Mux(self.checking, cycle + 1, 0))

        address = Mux(self.checking, cycle[2:], self.image.address)
        write_data = delayed(m, "write_data", self.image.write_data)
        words = []
        for region in Region:
            port = getattr(self.regions, region.label)
            m.d.sync += [
                port.address.eq(address - region.start),
                port.write.eq(
                    _inside(region, self.image.address) & self.image.write & self.writable
                ),
            ]
            m.d.comb += port.write_data.eq(write_data)
            inside = _inside(region, address)
            selected = delayed(m, f"{region.label}_selected", inside, 1 + READ_CYCLES)
            words.append(Mux(selected, port.read_data, 0))
        m.d.sync += self.image.read_data.eq(reduce(or_, words))

        with m.If(self.checking):
            lane = (cycle - IMAGE_READ_CYCLES)[:2]
            m.d.sync += checksum.data.eq(self.image.read_data.word_select(lane, 8))
        m.d.sync += checksum.valid.eq(self.checking)
        m.d.sync += checksum.start.eq(cycle == fed_at - 1)

        done = self.checking & (cycle == done_at)
        m.d.sync += [
            self.matched.eq(done & (checksum.crc == self.crc)),
            self.differed.eq(done & (checksum.crc != self.crc)),
        ]
        return m


def _inside(region: Region, address: Value) -> Value:
    return (address >= region.start) & (address < region.start + region.words)
