"""The whole top level, holding a user's artefact."""

import cocotb
import numpy as np
from cocotb.task import bridge
from cocotb.triggers import RisingEdge

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.estimator import FloatEstimator
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import BURST_INTERVALS, FEATURE_MAX, INTERVAL_NS
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.capture import HOLD_CYCLES, SYNCHRONISER_CYCLES
from nadgo_host.monitor import Burst

from .case import Case
from .clocking import PERIOD_NS, Dut, step
from .port import connect

FLOAT_TOLERANCE_NATS = 5e-5
LIMIT_CYCLES = 300 // PERIOD_NS
CASE = Case.load()


@cocotb.test
async def the_trace_is_judged_as_the_models_judge_it(dut: Dut) -> None:
    monitor = await connect(dut)
    verdicts = await bridge(monitor.replay)(CASE.artefact, CASE.samples)

    codewords = quantise(CASE.samples, CASE.artefact.edges)
    exact = IntegerModel(CASE.artefact).judge(codewords)
    for column in ("codeword", "kl_sum", "decision"):
        np.testing.assert_array_equal(getattr(verdicts, column), getattr(exact, column), column)
    real = FloatEstimator(CASE.artefact).judge(codewords)
    np.testing.assert_allclose(verdicts.kl, real.kl, rtol=0, atol=FLOAT_TOLERANCE_NATS)
    if CASE.expect == "admit":
        assert not verdicts.cause, f"{verdicts.cause.label} at interval {verdicts.abort_at}"
    if CASE.expect == "abort":
        assert verdicts.cause, "the whole trace was admitted"


@cocotb.test
async def the_permit_is_up_only_in_a_burst_and_a_lost_dispatch_drops_it(dut: Dut) -> None:
    monitor = await connect(dut)
    assert not dut.permit.value, "the permit is up after reset"
    await bridge(monitor.arm)(CASE.artefact)
    assert not dut.permit.value, "the permit is up with nothing to play"
    granted = cocotb.start_soon(_permit_at_the_next_dispatch(dut))
    seen = await bridge(monitor.dispatch)(Burst(0, (1,), np.zeros(2, np.int16)))
    assert await granted, "the burst did not raise the permit"
    assert seen.verdicts.cause == Cause.LOST_DISPATCH
    assert not dut.permit.value, "the permit outlasted the trip"


@cocotb.test
async def saturated_taps_drop_the_permit_within_300_ns(dut: Dut) -> None:
    """With the exact checks off, so that it is the artefact that is tested."""
    monitor = await connect(dut, exact=False, lease=False)
    await bridge(monitor.arm)(CASE.artefact)
    controller = cocotb.start_soon(_saturate(dut))
    seen = await bridge(monitor.dispatch)(Burst(0, (1,), np.zeros(BURST_INTERVALS, np.int16)))

    cause = seen.verdicts.cause
    assert cause, f"the artefact admitted {BURST_INTERVALS} intervals of saturated taps"
    assert not cause.is_fault, cause.label
    await step(dut, 2 * INTERVAL_NS // PERIOD_NS)
    assert controller.done(), "the permit fell late"
    assert controller.result() == len(seen.verdicts)
    assert not dut.dispatch__playing.value, "dispatch went on without the permit"


async def _permit_at_the_next_dispatch(dut: Dut) -> bool:
    await RisingEdge(dut.dispatch__strobe)
    return bool(dut.permit.value)


async def _saturate(dut: Dut) -> int:
    """Answers dispatches at full scale until the permit falls in time, and says how many."""
    dut.taps__batch.value = dut.taps__queue.value = dut.taps__telemetry.value = FEATURE_MAX
    answered = 0
    while dut.permit.value:
        await RisingEdge(dut.dispatch__strobe)
        await step(dut, HOLD_CYCLES)
        dut.taps__strobe.value, answered = 1, answered + 1
        await step(dut, SYNCHRONISER_CYCLES + LIMIT_CYCLES)
        dut.taps__strobe.value = 0
    return answered
