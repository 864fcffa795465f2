"""The pipeline that evaluates one bin's terms, for this stride and for the next."""

from enum import IntEnum

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.fixed import ALPHA_CODE, COUNT_FRACTION, COUNT_STEP, GAIN_CODE, GAIN_FRACTION
from nadgo_artefacts.parameters import CODEWORDS

from .arithmetic import DECAY_CYCLES, TERM, TERM_CYCLES, Decay, Term
from .image import CODEWORD, COUNT, IN_WINDOW, LOG_REFERENCE, Region
from .pipeline import delayed, flow, history
from .store import READ_CYCLES, WRITE_CYCLES, Store, region_port

# The stage at which each value is in a register, counting from the beat's arrival.
_READ = READ_CYCLES
_COUNTED = _READ + 1
_WEIGHED = _COUNTED + 1
_MIXED = _WEIGHED + 1
_DECAYED = _MIXED + DECAY_CYCLES
_SMOOTHED = _DECAYED + 1

REFRESH_CYCLES = _SMOOTHED + TERM_CYCLES
RECOUNT_CYCLES = _COUNTED + WRITE_CYCLES
"""From the probe of a bin whose count changes to the first beat that may read that bin again."""


class Kind(IntEnum):
    WITHDRAW = 0
    """The terms at the count that the bin had."""
    DEPOSIT = 1
    """The terms at its new count."""
    PROBE = 2
    """The terms with one sample more. It always follows a deposit, and stores the count."""


Beat = data.StructLayout(
    {"bin": CODEWORD, "kind": Kind, "entering": 1, "leaving": 1, "swept": 1},
)
"""One operation of the pipeline, on the codeword `bin`.

`entering` or `leaving` is set if a sample is entering or leaving the window, and neither is set for
the sweep's beats. `swept` is set if the background sums include this codeword.
"""

Terms = data.StructLayout({"current": TERM, "next": TERM, "beat": Beat})


class Refresh(wiring.Component):
    """Stores each codeword's state, and computes its term for this stride and for the next.

    The decayed moving average, (1 − g) · E, is kept in two banks. This stride's bank is only read.
    Each deposit writes to the other bank what the average would be if the stride ended now.

    running: Low while the image is loaded.
    decayed_image, bins_image: Access to those regions of the image, while not `running`.
    bank: Which bank is this stride's.
    beat: The operation to carry out. There may be one in every cycle.
    terms: The two terms, with their beat, `REFRESH_CYCLES` later.
    upset: A word that was read failed its parity check.
    """

    running: In(1)
    decayed_image: In(region_port(Region.DECAYED))
    bins_image: In(region_port(Region.BINS))
    bank: In(1)
    beat: In(flow(Beat))
    terms: Out(flow(Terms))
    upset: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        banks = Store(COUNT, CODEWORDS), Store(COUNT, CODEWORDS)
        m.submodules.bank_0, m.submodules.bank_1 = banks
        m.submodules.in_window = in_window = Store(IN_WINDOW, CODEWORDS)
        m.submodules.references = log_reference = Store(LOG_REFERENCE, CODEWORDS)
        m.submodules.decay = decay = Decay()
        m.submodules.current = current = Term()
        m.submodules.following = following = Term()
        stores = *banks, in_window, log_reference

        valid = history(m, "valid", self.beat.valid, REFRESH_CYCLES, reset=True)
        beat = history(m, "beat", self.beat.payload, REFRESH_CYCLES)

        def is_kind(stage: int, kind: Kind) -> object:
            return beat[stage].kind == kind

        for store in stores:
            m.d.comb += [store.read_address.eq(beat[0].bin), store.checked.eq(valid[0])]
        m.d.sync += self.upset.eq(Cat(store.upset for store in stores).any())

        step = Mux(is_kind(_READ, Kind.WITHDRAW), 0, beat[_READ].entering - beat[_READ].leaving)
        count = delayed(m, "count", (in_window.read_data + step)[: IN_WINDOW.width])
        recounted = beat[_COUNTED].entering | beat[_COUNTED].leaving
        m.d.comb += [
            in_window.write.eq(valid[_COUNTED] & is_kind(_COUNTED, Kind.PROBE) & recounted),
            in_window.write_address.eq(beat[_COUNTED].bin),
            in_window.write_data.eq(count),
        ]

        gained = delayed(m, "gained", count * GAIN_CODE).shift_left(COUNT_FRACTION - GAIN_FRACTION)
        stored = Mux(self.bank, banks[1].read_data, banks[0].read_data)
        decayed = delayed(m, "decayed", stored, _WEIGHED - _READ)
        x = delayed(m, "x", (decayed + gained)[: COUNT.width])

        m.d.comb += decay.count.eq(x)
        depositing = valid[_DECAYED] & is_kind(_DECAYED, Kind.DEPOSIT)
        for index, store in enumerate(banks):
            m.d.comb += [
                store.checked.eq(valid[0] & (self.bank == index)),
                store.write.eq(depositing & (self.bank != index)),
                store.write_address.eq(beat[_DECAYED].bin),
                store.write_data.eq(decay.decayed),
            ]

        prior = Mux(is_kind(_WEIGHED, Kind.PROBE), ALPHA_CODE + COUNT_STEP, ALPHA_CODE)
        fresh = history(m, "fresh", (gained + prior)[: COUNT.width], _DECAYED - _WEIGHED)
        y_current = (delayed(m, "older", decayed) + fresh[1])[: COUNT.width]
        y_next = (decay.decayed + fresh[-1])[: COUNT.width]
        reference = delayed(m, "reference", log_reference.read_data, _SMOOTHED - _READ)
        m.d.comb += [
            current.y.eq(delayed(m, "y_current", y_current, _SMOOTHED - _MIXED)),
            following.y.eq(delayed(m, "y_next", y_next)),
            current.log_reference.eq(reference),
            following.log_reference.eq(reference),
            self.terms.valid.eq(valid[-1]),
            self.terms.payload.beat.eq(beat[-1]),
            self.terms.payload.current.eq(current.term),
            self.terms.payload.next.eq(following.term),
        ]

        m.d.comb += [
            self.decayed_image.read_data.eq(banks[0].read_data),
            self.bins_image.read_data.eq(Cat(in_window.read_data, log_reference.read_data)),
            log_reference.write_address.eq(self.bins_image.address),
            log_reference.write_data.eq(self.bins_image.write_data[IN_WINDOW.width :]),
        ]
        with m.If(~self.running):
            banks[0].share(m, self.decayed_image)
            in_window.share(m, self.bins_image)
            log_reference.share(m, self.bins_image, low_bit=IN_WINDOW.width)
        return m
