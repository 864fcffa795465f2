"""One burst through the top level: on the twin, and under cocotb with the same driver."""

import time
from collections.abc import Iterator
from pathlib import Path

import cocotb
import numpy as np
from cocotb.task import bridge
from cocotb.triggers import RisingEdge

from nadgo_calibration.capture import survey_artefact
from nadgo_gateware.bench import run_bench
from nadgo_gateware.capture import HOLD_CYCLES
from nadgo_gateware.top import Top
from nadgo_host.link import LinkMonitor
from nadgo_host.monitor import Burst
from nadgo_sim.benches.clocking import Dut, step
from nadgo_sim.benches.port import connect
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.twin import Twin

from .timing import Figure, seconds

BURST = Burst(0, (200,), np.zeros(512, np.int16))
CHECKS = {"exact": False, "lease": False}
"""Under cocotb the controller is only a strobe, which these checks would trip on."""


def figures(folder: Path) -> Iterator[Figure]:
    twin = LinkMonitor(Twin(FrontEnd(np.random.default_rng(0))), **CHECKS)
    twin.arm(survey_artefact())
    twin_s = seconds(lambda: twin.dispatch(BURST))
    assert len(twin.dispatch(BURST).verdicts) == len(BURST)
    run_bench(Top(), __name__, folder)
    cocotb_s = float((folder / "seconds").read_text())
    yield Figure("the twin's speed over cocotb's", cocotb_s / twin_s, least=5)


@cocotb.test
async def burst(dut: Dut) -> None:
    async def answer() -> None:
        while True:
            await RisingEdge(dut.dispatch__strobe)
            for level in (1, 0):
                await step(dut, HOLD_CYCLES)
                dut.taps__strobe.value = level

    monitor = await connect(dut, **CHECKS)
    await bridge(monitor.arm)(survey_artefact())
    cocotb.start_soon(answer())
    start = time.perf_counter()
    seen = await bridge(monitor.dispatch)(BURST)
    Path("seconds").write_text(str(time.perf_counter() - start))
    assert len(seen.verdicts) == len(BURST)
