import cocotb
from amaranth.hdl import Shape

from nadgo_gateware import registers
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.ports import State
from nadgo_gateware.register_file import RegisterFile
from nadgo_gateware.registers import ACCESS_CYCLES, REGISTERS, Access, Command, Status
from nadgo_sim.benches.clocking import cycles_until, packed, start, step


def test_register_file(tmp_path):
    run_bench(RegisterFile(), __name__, tmp_path)


async def access(dut, address, value=None):
    dut.bus__address.value, dut.bus__write.value = address, value is not None
    dut.bus__write_data.value, dut.bus__valid.value = value or 0, 1
    await cycles_until(dut, lambda: dut.bus__ready.value, 200)
    word = int(dut.bus__read_data.value)
    await step(dut)
    dut.bus__valid.value = 0
    return word


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(state=[State.UNLOCKED, State.LOCKED, State.ARMED], playing=[False, True])
async def registers_take_writes_only_when_they_should(dut, state, playing):
    dut.status.value = packed(Status, {"state": state, "playing": playing})
    await start(dut)
    writable = {Access.UNLOCKED: state == State.UNLOCKED, Access.IDLE: not playing}
    for register in REGISTERS:
        before = await access(dut, register.address)
        await access(dut, register.address, 2**32 - 1)
        shape = Shape.cast(register.shape)
        ones = 2 ** (32 if shape.signed else shape.width) - 1
        assert await access(dut, register.address) == (
            ones if writable.get(register.access) else before
        )
    assert await access(dut, len(REGISTERS)) == 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_command_is_one_strobe_and_other_values_are_none(dut):
    dut.status.value = 0
    await start(dut)
    seen = []

    async def watch():
        while True:
            seen.extend(each for each in Command if dut[each.name.lower()].value)
            await step(dut)

    cocotb.start_soon(watch())
    for value in (0, *Command, 7, 2**31 + Command.ARM):
        await access(dut, registers.COMMAND.address, value)
    assert seen == list(Command)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_replayed_sample_holds_the_bus_until_taken_but_not_for_ever(dut):
    dut.status.value = dut.replayed__ready.value = 0
    await start(dut)
    await access(dut, registers.REPLAY.address, 0x11112222)
    high = cocotb.start_soon(access(dut, registers.REPLAY.address + 1, 0x33334444))
    await step(dut, 100)
    assert not high.done()
    assert (dut.replayed__valid.value, dut.replayed__payload.value) == (1, 0x33334444_11112222)
    dut.replayed__ready.value = 1
    await high

    dut.replayed__ready.value, dut.bus__valid.value = 0, 1
    await step(dut, ACCESS_CYCLES)
    await cycles_until(dut, lambda: dut.bus__ready.value, 9)
    dut.bus__valid.value = 0
