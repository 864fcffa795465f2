"""The exported files, used as an RFSoC design would use them."""

import json
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.triggers import Timer, gather
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import LatencyWindow
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import INTERVAL_NS, STRIDE
from nadgo_gateware.bench import run_bench
from nadgo_gateware.boards import tools
from nadgo_gateware.capture import HOLD_CYCLES
from nadgo_gateware.core.image import crc_of, image_of
from nadgo_gateware.export.files import MODULE, SEQUENCER_MODULE
from nadgo_gateware.export.headers import image_header
from nadgo_host.link.referee import Referee
from nadgo_host.link.reports import ReportReader
from nadgo_sim.benches.clocking import PERIOD_NS
from tests.command import nadgo
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    storage.save(synthetic_artefact(), folder / "a.json")
    ran = nadgo("export", "--out", folder / "core", "--artefact", folder / "a.json", "--json")
    assert sorted(ran.json["files"]) == sorted(map(str, (folder / "core").iterdir()))
    return folder / "core"


def test_the_files_and_the_sequencer_s_ports(exported):
    assert {path.name for path in exported.iterdir()} == {
        *("nadgo_monitor.v", "nadgo_monitor.xdc", "nadgo_sequencer.v", "nadgo.h", "registers.md"),
        *("nadgo_image.h", "nadgo_image.bin"),
    }
    text = (exported / "nadgo_sequencer.v").read_text()
    ports = re.search(r"module nadgo_sequencer\(([^)]*)\)", text)[1]
    assert set(re.findall(r"\w+", ports)) == {
        *("clk", "rst", "load_valid", "load_address", "load_data", "trigger", "starts_shot"),
        *("idle", "strobe", "gates", "kind", "fine_ns", "phases", "outcomes"),
        *("results_valid", "results_payload"),
    }


def test_the_constraints_name_every_tap_and_synchroniser_of_the_verilog(exported):
    verilog, xdc = ((exported / f"{MODULE}.{kind}").read_text() for kind in ("v", "xdc"))
    top = re.search(rf"(?s)module {MODULE}\(.*?endmodule", verilog)[0]
    taps = re.findall(r"input (\[\d+:0\] )?(taps_\w+);", top)
    ports = re.search(r"get_ports \{(.*?)\}", xdc)[1].split()
    assert sorted(ports) == sorted(name + "[*]" * bool(bus) for bus, name in taps)

    declared = r'ASYNC_REG = "TRUE" \*\)\s+(?:output .*\s+)?reg (?:\[\d+:0\] )?(\w+)'
    marked = re.findall(declared, verilog)
    stages = re.findall(r"NAME =~ \*/(\w+)_reg\*", xdc)
    assert len(stages) == 2
    assert sorted(marked) == sorted(stages * len(["strobe", "playing", "gates"]))
    assert xdc.endswith(f" {PERIOD_NS}.000\n")


@pytest.mark.slow
def test_the_sequencer_fits_an_ecp5_85f(exported, tmp_path):
    shutil.copy(exported / f"{SEQUENCER_MODULE}.v", tmp_path)
    script = (
        f"read_verilog {SEQUENCER_MODULE}.v; synth_ecp5 -top {SEQUENCER_MODULE}; "
        "check -assert; tee -q -o cells.json stat -json"
    )
    tools.call(["yosys", "-q", "-p", script], tmp_path)
    cells = json.loads((tmp_path / "cells.json").read_text())["design"]["num_cells_by_type"]
    assert [cell for cell in cells if cell.startswith("$_")] == []
    assert 160 < cells["DP16KD"] <= 208
    assert cells["LUT4"] < 84_000


@pytest.mark.slow
def test_the_core_under_back_pressure(exported, tmp_path):
    env = {"EXPORTED": str(exported), "COCOTB_LOG_LEVEL": "WARNING"}
    run_bench(exported / f"{MODULE}.v", __name__, tmp_path, top=MODULE, env=env)


@pytest.mark.slow
def test_yosys_maps_it_to_xilinx_cells_with_nothing_missing(exported):
    script = (
        f"read_verilog {MODULE}.v; synth_xilinx -family xcup -flatten -noiopad -top {MODULE}; "
        "check -assert; tee -q -o cells.json stat -json"
    )
    tools.call(["yosys", "-q", "-p", script], exported)
    cells = json.loads((exported / "cells.json").read_text())["design"]["num_cells_by_type"]
    assert [cell for cell in cells if cell.startswith(("$_", "LD"))] == []
    assert {"DSP48E2", "RAMB36E2", "FDRE"} <= set(cells)


def test_the_image_header_carries_the_latency_window():
    window = LatencyWindow(earliest_ns=-20, latest_ns=140, per_queued_ns=8)
    header = image_header(synthetic_artefact().model_copy(update={"latency": window}))
    assert "#define NADGO_EARLIEST_NS_VALUE (-20)\n#define NADGO_LATEST_NS_VALUE (140)" in header
    assert "NADGO_PER_QUEUED_NS_VALUE (8)" in header


def test_the_headers_compile_and_agree_with_the_gateware(exported, tmp_path):
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "nadgo.h"\n#include "nadgo_image.h"\n'
        'int main(void) { printf("%u %u %u", NADGO_IMAGE_CRC_VALUE, NADGO_STATUS_OFFSET,'
        " nadgo_image[NADGO_IMAGE_WORDS - 1]); return 0; }\n"
    )
    flags = "-std=c99 -pedantic -Wall -Werror"
    subprocess.run(["cc", *flags.split(), "-I", exported, "main.c"], cwd=tmp_path, check=True)
    image = image_of(synthetic_artefact())
    printed = subprocess.check_output(tmp_path / "a.out", text=True)
    assert printed == f"{crc_of(image)} 16 {image[-1]}"
    assert "| 0x00010 | `status` |" in (exported / "registers.md").read_text()


def test_bad_input_writes_nothing(tmp_path):
    assert "multiple of 10" in nadgo("export", "--out", tmp_path / "a", "--clock-mhz", 125).stderr
    assert nadgo("export", "--out", tmp_path / "a", "--artefact", tmp_path / "none").code == 2
    assert not (tmp_path / "a").exists()
    (tmp_path / "a").touch()
    assert nadgo("export", "--out", tmp_path / "a").code == 2


class Firmware:
    """Knows the core only by its exported files."""

    def __init__(self, dut):
        self.folder = Path(os.environ["EXPORTED"])
        text = "".join(path.read_text() for path in self.folder.glob("*.h"))
        for name, value in re.findall(r"#define NADGO_(\w+) (\w+?)u?\n", text):
            setattr(self, name, int(value, 0))
        self.axi = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.aclk, dut.aresetn, False)
        self.sink = AxiStreamSink(
            AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk, dut.aresetn, False
        )

    def stall_at_random(self):
        writes, reads = self.axi.write_if, self.axi.read_if
        channels = writes.aw_channel, writes.w_channel, writes.b_channel
        for channel in *channels, reads.ar_channel, reads.r_channel, self.sink:
            channel.set_pause_generator(iter(lambda: random.random() < 0.6, None))

    async def arm(self, source):
        await self.axi.write_dword(self.COMMAND_OFFSET, self.COMMAND_UNLOCK)
        await self.axi.write(self.IMAGE_OFFSET, (self.folder / "nadgo_image.bin").read_bytes())
        self.stall_at_random()
        await self.axi.write_dword(self.MODE_OFFSET, source << self.MODE_SOURCE_SHIFT)
        await self.axi.write_dword(self.IMAGE_CRC_OFFSET, self.IMAGE_CRC_VALUE)
        await self.axi.write_dword(self.COMMAND_OFFSET, self.COMMAND_LOCK)
        await self.axi.write_dword(self.COMMAND_OFFSET, self.COMMAND_ARM)

    async def cause(self):
        status = await self.axi.read_dword(self.STATUS_OFFSET)
        return (status & self.STATUS_CAUSE_MASK) >> self.STATUS_CAUSE_SHIFT


async def power_up(dut):
    dut.aresetn.value = 0
    Clock(dut.aclk, PERIOD_NS, "ns").start()
    firmware = Firmware(dut)
    await Timer(4.5 * PERIOD_NS, "ns")
    dut.aresetn.value = 1
    return firmware


@cocotb.test(timeout_time=100, timeout_unit="us")
async def reads_and_writes_interleave_and_a_partial_write_is_refused(dut):
    host = await power_up(dut)
    host.stall_at_random()
    for value in range(1, 20):
        _, identity = await gather(
            host.axi.write_dword(host.IMAGE_CRC_OFFSET, value * 0x01010101),
            host.axi.read_dword(host.IDENTITY_OFFSET),
        )
        assert identity == host.MAGIC
        assert (await host.axi.write(host.IMAGE_CRC_OFFSET, b"\xff")).resp == AxiResp.SLVERR
        assert await host.axi.read_dword(host.IMAGE_CRC_OFFSET) == value * 0x01010101


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def every_record_survives_a_stalled_stream_and_a_lost_dispatch_trips(dut):
    host = await power_up(dut)
    assert not dut.permit.value
    await host.arm(host.SOURCE_FREE_RUNNING)
    assert dut.permit.value

    samples = nominal_samples(STRIDE + 5)
    samples[:, 0] = INTERVAL_NS
    host.sink.clear_pause_generator()
    host.sink.pause = True
    dut.taps_playing.value = 1
    await Timer(100, "ns")
    for index, (_, *values) in enumerate(samples.tolist()):
        if index == STRIDE // 2:
            host.stall_at_random()
        dut.taps_batch.value, dut.taps_queue.value, dut.taps_telemetry.value = values
        dut.taps_strobe.value = 1
        await Timer(HOLD_CYCLES * PERIOD_NS, "ns")
        dut.taps_strobe.value = 0
        await Timer(INTERVAL_NS - HOLD_CYCLES * PERIOD_NS, "ns")
    assert dut.permit.value

    (report,) = ReportReader().feed(bytes((await host.sink.recv()).tdata))
    assert np.array_equal(report.samples[:-1], samples)
    expected = IntegerModel(synthetic_artefact()).judge(quantise(samples, EDGES))
    verdicts = Referee(synthetic_artefact()).verify(report)
    assert np.array_equal(verdicts.kl_sum[:-1], expected.kl_sum)
    assert await host.cause() == host.CAUSE_LOST_DISPATCH
    assert not dut.permit.value
