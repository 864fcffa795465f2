"""What a board's pins are joined to, with and without the ADC."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.hdl import Fragment, Module
from amaranth.lib import io
from amaranth.sim import Simulator

import nadgo
from nadgo_artefacts import storage
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import FEATURE_MAX, FEATURES
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.boards import design, pins
from nadgo_gateware.boards.platforms import BOARDS, platform_of

ROOT = Path(__file__).parent.parent


class SimulatedBoard:
    """Pads for the simulator, around a monitor that is only its ports."""

    default_clk, default_clk_frequency, default_rst = "clk", 25e6, None

    def __init__(self, monkeypatch, *, adc):
        def ports(signals):
            return SimpleNamespace(**{n: io.SimulationPort(*s) for n, s in signals.items()})

        def lock(pll, oscillator, clock, locked):
            m = Module()
            m.d.comb += clock.eq(oscillator), locked.eq(1)
            return m

        self.resources = {
            "clk": io.SimulationPort("i", 1),
            "uart": ports({"rx": ("i", 1), "tx": ("o", 1)}),
            pins.RESOURCE: ports(pins.SIGNALS),
            pins.ADC_RESOURCE: ports({n: (way, 1) for n, way in pins.ADC_SIGNALS.items()}),
        }
        monkeypatch.setattr(design.SerialTop, "elaborate", lambda *_: Module())
        self.monitor = design.SerialTop(50)
        monkeypatch.setattr(design, "SerialTop", lambda _: self.monitor)
        monkeypatch.setattr(design.Pll, "instance", lock)
        self.design = Fragment.get(design.BoardDesign(50, adc=adc), self)

    def request(self, name, dir):
        return self.resources[name]


@pytest.mark.parametrize(
    ("adc", "gates", "telemetry"), [(False, 0x1234, 0xBEEF), (True, 0xBEEF1234, 3 * 0x321)]
)
def test_the_pins_reach_the_taps(monkeypatch, adc, gates, telemetry):
    board, seen = SimulatedBoard(monkeypatch, adc=adc), []
    clock, tapped, spi = (board.resources[n] for n in ("clk", pins.RESOURCE, pins.ADC_RESOURCE))

    async def bench(ctx):
        ctx.set(tapped.taps_batch.i, 0x1234)
        ctx.set(tapped.taps_telemetry.i, 0xBEEF)
        sent, was_high = 0, True
        for _ in range(400):
            ctx.set(clock.i, 0)
            ctx.set(clock.i, 1)
            high = ctx.get(spi.sclk.o)
            sent = 0 if ctx.get(spi.cs_n.o) else sent + (was_high and not high)
            was_high = high
            ctx.set(spi.sdata.i, 0x321 << sent >> 15 & 1)
        taps = board.monitor.taps
        seen.extend(map(ctx.get, (taps.batch, taps.gates, taps.telemetry)))

    simulator = Simulator(board.design)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == [0x1234, gates, telemetry]


@pytest.mark.parametrize("board", BOARDS)
def test_the_adc_moves_no_other_pin(monkeypatch, board):
    monkeypatch.setattr(design.SerialTop, "elaborate", lambda *_: Module())

    def sites(adc):
        plan = platform_of(board).prepare(design.BoardDesign(100, adc=adc))
        return {line for line in plan.files["top.lpf"].splitlines() if line.startswith("LOCATE")}

    without, with_adc = sites(False), sites(True)
    assert len(without) > pins.PIN_COUNT
    assert without < with_adc
    assert len({line.split()[-1] for line in with_adc}) == len(without) + 3


def test_a_board_of_one_s_own_must_say_where_the_adc_is():
    with pytest.raises(InputError, match="no resource 'nadgo_adc'"):
        platform_of(f"{ROOT}/examples/own_board.py:Board", adc=True)


def test_an_adc_that_comes_off_trips_the_monitor(tmp_path):
    nadgo.run(ROOT / "examples/qaoa4.qasm", monitor="model", shots=64, seed=1, out=tmp_path / "run")
    artefact = storage.load(tmp_path / "run/artefact.json")
    samples = np.loadtxt(tmp_path / "run/trace.csv", np.uint16, delimiter=",", skiprows=1)
    assert not IntegerModel(artefact).judge(quantise(samples, artefact.edges)).cause
    samples[200:, FEATURES.index("telemetry")] = FEATURE_MAX
    verdicts = IntegerModel(artefact).judge(quantise(samples, artefact.edges))
    assert verdicts.cause == Cause.SEQUENCE_TELEMETRY
    assert 200 <= verdicts.abort_at < 300
