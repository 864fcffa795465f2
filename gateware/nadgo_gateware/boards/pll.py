"""The ECP5's PLL."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from amaranth.hdl import Instance, Signal, Value

from nadgo_artefacts.errors import InputError

from ..stopwatch import CLOCKS_MHZ

# Below its range the phase detector may never report a lock, which would hold the design in reset.
_PHASE_DETECTOR_MHZ = 10, 400
_VCO_MHZ = 400, 800


@dataclass(frozen=True)
class Pll:
    """The PLL's dividers. The clock has an output of its own, and another output is fed back.

    input_mhz: The board's oscillator.
    reference: Divides the input for the phase detector.
    feedback: Divides the VCO for the output that is fed back to the phase detector.
    output: Divides the VCO for the clock.
    """

    input_mhz: Fraction
    reference: int
    feedback: int
    output: int

    @property
    def vco_mhz(self) -> Fraction:
        return self.input_mhz / self.reference * self.feedback

    @classmethod
    def between(cls, input_mhz: Fraction, clock_mhz: int) -> "Pll":
        """Raises `InputError` unless the clock can be made exactly, within the PLL's ranges."""
        if pll := cls._find(input_mhz, clock_mhz):
            return pll
        possible = ", ".join(str(mhz) for mhz in CLOCKS_MHZ if cls._find(input_mhz, mhz))
        raise InputError(
            f"the PLL cannot make exactly {clock_mhz} MHz from the board's "
            f"{float(input_mhz):g} MHz. "
            + (f"Set --clock-mhz to one of {possible}." if possible else "Use another oscillator.")
        )

    @classmethod
    def _find(cls, input_mhz: Fraction, clock_mhz: int) -> "Pll | None":
        """Prefers the fastest phase detector, and then the middle of the VCO's range."""
        (slowest, fastest), (low, high) = _PHASE_DETECTOR_MHZ, _VCO_MHZ
        references = (n for n in range(1, input_mhz // slowest + 1) if input_mhz / n <= fastest)
        outputs = [n for n in range(1, high // clock_mhz + 1) if n * clock_mhz >= low]
        outputs.sort(key=lambda n: abs(2 * n * clock_mhz - low - high))
        for reference, output in product(references, outputs):
            feedback = output * clock_mhz * reference / input_mhz
            if feedback.denominator == 1:
                return cls(input_mhz, reference, int(feedback), output)
        return None

    def instance(self, oscillator: Value, clock: Value, locked: Value) -> Instance:
        """The loop filter's settings are those that Project Trellis's `ecppll` uses."""
        fed_back = Signal()
        return Instance(
            "EHXPLLL",
            a_FREQUENCY_PIN_CLKI=f"{float(self.input_mhz):g}",
            a_FREQUENCY_PIN_CLKOP=f"{float(self.vco_mhz / self.feedback):g}",
            a_FREQUENCY_PIN_CLKOS=f"{float(self.vco_mhz / self.output):g}",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=self.reference,
            p_CLKFB_DIV=1,
            p_CLKOP_DIV=self.feedback,
            p_CLKOP_CPHASE=self.feedback - 1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOS_DIV=self.output,
            p_CLKOS_CPHASE=self.output - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            i_RST=0,
            i_STDBY=0,
            i_CLKI=oscillator,
            i_CLKFB=fed_back,
            o_CLKOP=fed_back,
            o_CLKOS=clock,
            o_LOCK=locked,
        )
