# amaranth: UnusedElaboratable=no
"""`nadgo.gateware`, as someone with an Amaranth design of their own meets it."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth.back import verilog
from amaranth.hdl import Shape
from amaranth.lib import wiring
from amaranth.sim import Simulator

from nadgo import CheckError, InputError
from nadgo.gateware import Monitor, run_cocotb
from nadgo_gateware.capture import HOLD_CYCLES, SKEW_CYCLES, TRIP_CYCLES
from nadgo_gateware.link.protocol import BAUD, ToHost, ToMonitor
from nadgo_gateware.registers import CLOCK
from nadgo_host.link.frames import Deframer, Frame, body_of, read

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "examples" / "own_design.py"


def ports(monitor):
    return {
        (
            ".".join(path),
            "in" if member.flow == wiring.In else "out",
            Shape.cast(member.shape).width,
        )
        for path, member, _ in monitor.signature.flatten(monitor)
    }


def test_every_port_is_documented_with_its_direction_and_width():
    found = re.findall(r"(?m)^ +([\w.]+) \((in|out), (\d+)\): \w", Monitor.__doc__)
    documented = {(name, direction, int(width)) for name, direction, width in found}
    assert documented == ports(Monitor()) | ports(Monitor(link="uart"))


def test_the_documented_timing_is_the_design_s():
    text = " ".join(Monitor.__doc__.split())
    assert f"high for at least {HOLD_CYCLES} cycles" in text
    assert f"Raise it at least {SKEW_CYCLES} cycles" in text
    assert f"falls at most {TRIP_CYCLES} cycles" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"clock_mhz": 125}, "multiple of 10 MHz from 50 to 400, not 125"),
        ({"clock_mhz": 100e6}, "whole number"),
        ({"clock_mhz": "100"}, "whole number"),
        ({"link": "spi"}, "'stream' or 'uart', not 'spi'"),
    ],
)
def test_a_wrong_parameter_fails_at_construction(arguments, message):
    with pytest.raises(InputError, match=message):
        Monitor(**arguments)


def test_importing_it_loads_neither_qiskit_nor_cocotb():
    code = "import sys, nadgo.gateware; assert not {'qiskit', 'cocotb'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_tests_that_cannot_be_imported_are_refused(tmp_path):
    with pytest.raises(InputError, match="must be a Python file"):
        run_cocotb(Monitor(), tmp_path / "absent.py", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_it_converts_to_verilog_the_standard_way():
    monitor = Monitor()
    text = verilog.convert(monitor)
    for name, direction, _ in ports(monitor):
        assert re.search(rf"{direction}put (\[\d+:0\] )?{name.replace('.', '__')};", text)


@pytest.mark.slow
def test_it_answers_on_its_uart():
    monitor, bit_cycles, heard = Monitor(60, link="uart"), 60 * 10**6 // BAUD, []

    async def speak(context):
        for byte in Frame(ToMonitor.RESTART, 1, 0, body_of([read(CLOCK.address)])).encode():
            for bit in [0, *(byte >> k & 1 for k in range(8)), 1]:
                context.set(monitor.rx_line, bit)
                await context.tick().repeat(bit_cycles)

    async def listen(context):
        deframer = Deframer()
        while True:
            await context.negedge(monitor.tx_line)
            await context.tick().repeat(bit_cycles // 2)
            byte = 0
            for k in range(8):
                await context.tick().repeat(bit_cycles)
                byte |= context.get(monitor.tx_line) << k
            heard.extend(deframer.feed(bytes([byte])))

    simulator = Simulator(monitor)
    simulator.add_clock(1 / 60e6)
    simulator.add_testbench(speak)
    simulator.add_testbench(listen, background=True)
    simulator.run_until(130e-6)
    assert [(each.kind, each.body) for each in heard] == [(ToHost.REPLY, bytes([60, 0, 0, 0]))]


@pytest.mark.slow
def test_the_example_shows_the_permit_rise_and_a_trip(tmp_path):
    assert not re.search(r"nadgo_\w", EXAMPLE.read_text())
    done = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "passed: the_permit_rises_and_an_extra_pulse_trips_it\n", done.stderr
    assert (tmp_path / "sim-results" / "results.xml").exists()


@pytest.mark.slow
def test_a_failing_bench_is_named(tmp_path):
    (tests := tmp_path / "wishful.py").write_text(
        "import cocotb\n@cocotb.test\nasync def unarmed(dut):\n"
        "    assert dut.permit.value, 'no permit'\n"
    )
    design = runpy.run_path(str(EXAMPLE))["GuardedController"]()
    with pytest.raises(CheckError, match="unarmed failed: no permit"):
        run_cocotb(design, tests, out=tmp_path)
    assert str(tmp_path) not in sys.path


@pytest.mark.slow
def test_the_host_follows_a_free_running_controller_through_buffered_streams(tmp_path):
    from tests import own_design_benches as benches

    passed = run_cocotb(benches.Buffered(), benches.__file__, out=tmp_path)
    assert passed == ("a_controller_that_stalls_loses_the_permit",)
