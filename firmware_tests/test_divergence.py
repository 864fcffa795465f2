import cocotb
import numpy as np

from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import CODEWORDS, STRIDE, WINDOW
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.divergence import DIVERGENCE_CYCLES, Divergence
from nadgo_gateware.core.image import Region, image_of
from nadgo_gateware.core.pipeline import delayed
from nadgo_gateware.core.store import READ_CYCLES, Store
from nadgo_sim.benches.clocking import cycles_until, pulse, start, step
from tests.synthetic import synthetic_artefact

bounded = cocotb.test(timeout_time=5, timeout_unit="ms")


def with_undefined_collisions(elaborate):
    """A block RAM leaves a read of the word being written undefined. Here that is an upset."""

    def spoiled(store, platform):
        m = elaborate(store, platform)
        written = delayed(m, "written", store.write_address)
        collides = delayed(m, "writes", store.write) & (written == store.read_address)
        with m.If(delayed(m, "collided", collides, READ_CYCLES)):
            m.d.comb += store.read_data.eq(0x5A5A5A5A)
        with m.If(delayed(m, "used", collides & store.checked, READ_CYCLES, reset=True)):
            m.d.sync += store.upset.eq(1)
        return m

    return spoiled


def test_divergence(tmp_path, monkeypatch):
    monkeypatch.setattr(Store, "elaborate", with_undefined_collisions(Store.elaborate))
    run_bench(Divergence(), __name__, tmp_path)


async def load(dut, artefact):
    """Start from `artefact`, and return a function that holds one codeword's sum to the model's."""
    image, model = image_of(artefact), IntegerModel(artefact)
    dut.running.value = 0
    await start(dut)
    dut.rst.value = 1
    for region in Region.DECAYED, Region.BINS, Region.WINDOW:
        port = f"{region.label}_image"
        for address, word in enumerate(image[region.start :][: region.words].tolist()):
            dut[f"{port}__address"].value, dut[f"{port}__write_data"].value = address, word
            await pulse(dut, dut[f"{port}__write"])
    dut.rst.value, dut.running.value = 0, 1

    async def check(choose):
        await cycles_until(dut, lambda: dut.ready.value, limit=2 * CODEWORDS + 100)
        codeword = dut.codeword__payload.value = int(choose())
        await pulse(dut, dut.taken)
        await step(dut)
        await pulse(dut, dut.codeword__valid)
        await step(dut, DIVERGENCE_CYCLES - 1)
        assert dut.kl_sum__valid.value
        assert dut.kl_sum__payload.value.to_signed() == model.judge([codeword]).kl_sum[0]
        return dut.kl_sum__payload.value.to_signed()

    async def never(alarm):
        await alarm.rising_edge
        raise AssertionError(f"{alarm} rose")

    for alarm in dut.mismatch, dut.upset, dut.bad_increment, dut.illegal:
        cocotb.start_soon(never(alarm))
    return check


@bounded
async def bins_just_ahead_of_the_sweep_and_just_behind_it(dut):
    """Two strides on, the same bins leave, again as the sweep passes them."""
    rng = np.random.default_rng(0)
    check = await load(dut, synthetic_artefact())
    for _ in range(5 * STRIDE):
        await check(lambda: (int(dut.scheduler.cursor.value) + rng.integers(-3, 8)) % CODEWORDS)


@bounded
async def the_greatest_sum_and_increment(dut):
    """All the mass is in the bin that the reference expects least, and then moves to another."""
    counts, ema = [0] * CODEWORDS, [0] * CODEWORDS
    counts[0], ema[-1] = 2**40 - 1, WINDOW << 24
    window = [CODEWORDS - 1] * WINDOW
    extreme = {"design_counts": counts, "initial_ema": ema, "initial_window": window}
    check = await load(dut, synthetic_artefact().replace(**extreme))
    for _ in range(STRIDE + 2):
        await check(lambda: CODEWORDS - 1)
    for _ in range(STRIDE + 2):
        await check(lambda: 0)


@bounded
async def a_sum_below_zero(dut):
    empty = [0] * CODEWORDS
    check = await load(dut, synthetic_artefact().replace(design_counts=empty, initial_ema=empty))
    for codeword in range(STRIDE + 2):
        assert await check(lambda codeword=codeword: codeword) < 0
