"""A block RAM with no initial contents."""

from amaranth.hdl import ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.utils import ceil_log2

from ..verilog import MEMORY_CELL


def ram(
    m: Module,
    name: str,
    depth: int,
    *,
    write: tuple[Value, Value],
    value: Value,
    read: tuple[Value, Value],
) -> Signal:
    """Add to `m` a memory of `depth` words as wide as `value`, and return what was last read.

    `write` and `read` are each an enable and an address. A read takes one cycle.

    Amaranth's own memory spells out every word's initial value, which is too slow for millions
    of words. A design that uses this one must be converted with `verilog_file`.
    """
    width, address_bits = len(value), max(1, ceil_log2(depth))
    data = Signal(width, name=f"{name}_data")
    write_address = Signal(address_bits, name=f"{name}_write_address")
    read_address = Signal(address_bits, name=f"{name}_read_address")
    writes = Signal(name=f"{name}_writes")
    m.d.comb += writes.eq(write[0]), write_address.eq(write[1]), read_address.eq(read[1])
    no, yes, zero = Const(0, 1), Const(1, 1), Const(0, width)
    m.submodules[name] = Instance(
        MEMORY_CELL,
        p_MEMID=f"\\{name}_words",
        p_SIZE=depth,
        p_OFFSET=0,
        p_ABITS=address_bits,
        p_WIDTH=width,
        p_INIT=Const(0, 0),
        p_RD_PORTS=1,
        p_RD_WIDE_CONTINUATION=no,
        p_RD_CLK_ENABLE=yes,
        p_RD_CLK_POLARITY=yes,
        p_RD_TRANSPARENCY_MASK=no,
        p_RD_COLLISION_X_MASK=no,
        p_RD_CE_OVER_SRST=no,
        p_RD_INIT_VALUE=zero,
        p_RD_ARST_VALUE=zero,
        p_RD_SRST_VALUE=zero,
        p_WR_PORTS=1,
        p_WR_WIDE_CONTINUATION=no,
        p_WR_CLK_ENABLE=yes,
        p_WR_CLK_POLARITY=yes,
        p_WR_PRIORITY_MASK=no,
        i_RD_CLK=ClockSignal(),
        i_RD_EN=read[0],
        i_RD_ARST=no,
        i_RD_SRST=no,
        i_RD_ADDR=read_address,
        o_RD_DATA=data,
        i_WR_CLK=ClockSignal(),
        i_WR_EN=writes.replicate(width),
        i_WR_ADDR=write_address,
        i_WR_DATA=value,
    )
    return data
