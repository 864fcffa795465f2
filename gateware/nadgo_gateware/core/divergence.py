"""Keeps the running sum of the divergence, and the two background sums."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from nadgo_artefacts.parameters import CODEWORDS

from .image import CODEWORD, INCREMENT, KL_SUM, Region
from .pipeline import delayed, flow
from .refresh import Kind, Refresh
from .scheduler import Scheduler
from .store import READ_CYCLES, Store, region_port

DIVERGENCE_CYCLES = READ_CYCLES + 1


class Divergence(wiring.Component):
    """Updates the divergence `kl_sum` for each codeword, with one read and one addition.

    That is enough because each codeword's increment is computed beforehand, and the sample that
    leaves the window has already been taken out. See docs/kill-switch.md.

    running: Low while the image is loaded. Hold the component in reset while it is low.
    decayed_image, bins_image, window_image: Access to those regions of the image, while not
        `running`.
    ready: High when a sample can be taken.
    taken: Raise it for a cycle in which `ready` is high, to announce a codeword.
    codeword: The sample's codeword, two or more cycles after `taken`.
    increment: What is about to be added to `kl_sum`. It comes one cycle before the new sum.
    kl_sum: The new sum, `DIVERGENCE_CYCLES` after the codeword. It stays for over ten cycles.
    ends_stride: The latest codeword was the last of its stride.
    mismatch: The sweep's fresh sum of all the terms differs from the running sum.
    upset: A stored word other than an increment failed its parity check.
    bad_increment: The increment failed its parity check. It comes with `kl_sum`.
    illegal: The scheduler's state register holds an unused code.
    """

    running: In(1)
    decayed_image: In(region_port(Region.DECAYED))
    bins_image: In(region_port(Region.BINS))
    window_image: In(region_port(Region.WINDOW))
    ready: Out(1)
    taken: In(1)
    codeword: In(flow(CODEWORD))
    increment: Out(flow(INCREMENT))
    kl_sum: Out(flow(KL_SUM))
    ends_stride: Out(1)
    mismatch: Out(1)
    upset: Out(1)
    bad_increment: Out(1)
    illegal: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scheduler = scheduler = Scheduler()
        m.submodules.refresh = refresh = Refresh()
        increments = Store(INCREMENT, CODEWORDS), Store(INCREMENT, CODEWORDS)
        m.submodules.increments_0, m.submodules.increments_1 = increments

        connect(m, flipped(self.window_image), scheduler.image)
        connect(m, flipped(self.decayed_image), refresh.decayed_image)
        connect(m, flipped(self.bins_image), refresh.bins_image)
        connect(m, flipped(self.codeword), scheduler.entering)
        connect(m, scheduler.beat, refresh.beat)
        m.d.comb += [
            scheduler.running.eq(self.running),
            scheduler.taken.eq(self.taken),
            refresh.running.eq(self.running),
            refresh.bank.eq(scheduler.bank),
            self.ready.eq(scheduler.ready),
            self.ends_stride.eq(scheduler.ends_stride),
            self.illegal.eq(scheduler.illegal),
            self.upset.eq(scheduler.upset | refresh.upset),
            self.bad_increment.eq(increments[0].upset | increments[1].upset),
        ]

        # A probe's term, less that of the deposit just before it, is the bin's increment.
        terms, beat = refresh.terms.payload, refresh.terms.payload.beat
        probed = delayed(m, "probed", refresh.terms.valid & (beat.kind == Kind.PROBE), reset=True)
        probe = delayed(m, "probe", beat)
        increment = {}
        for stride in "current", "next":
            term = terms[stride][: INCREMENT.width]
            rise = (term - delayed(m, f"{stride}_deposit", term))[: INCREMENT.width]
            increment[stride] = delayed(m, f"{stride}_increment", rise.as_signed())

        for bank, store in enumerate(increments):
            current = scheduler.bank == bank
            # The sweep leaves the current bank alone, since a decision may be reading it.
            changed = ~current | probe.entering | probe.leaving | scheduler.building
            m.d.comb += [
                store.read_address.eq(self.codeword.payload),
                store.checked.eq(self.codeword.valid & current),
                store.write.eq(probed & changed),
                store.write_address.eq(probe.bin),
                store.write_data.eq(Mux(current, increment["current"], increment["next"])),
            ]

        check_sum = Signal(KL_SUM)
        next_sum = Signal(KL_SUM)
        summed = refresh.terms.valid & beat.swept
        for total, term in (check_sum, terms.current), (next_sum, terms.next):
            with m.If(scheduler.swap):
                m.d.sync += total.eq(0)
            with m.Elif(summed & (beat.kind == Kind.DEPOSIT)):
                m.d.sync += total.eq(total + term)
            with m.Elif(summed & (beat.kind == Kind.WITHDRAW)):
                m.d.sync += total.eq(total - term)

        kl_sum = self.kl_sum.payload
        entering = delayed(m, "entering", self.codeword.valid, READ_CYCLES, reset=True)
        stored = Mux(scheduler.bank, increments[1].read_data, increments[0].read_data)
        m.d.comb += self.increment.valid.eq(entering), self.increment.payload.eq(stored)
        m.d.sync += self.kl_sum.valid.eq(entering)
        with m.If(entering):
            m.d.sync += kl_sum.eq(kl_sum + stored)
        with m.Elif(probed & probe.leaving):
            m.d.sync += kl_sum.eq(kl_sum - increment["current"])
        with m.Elif(scheduler.swap):
            m.d.sync += kl_sum.eq(next_sum)
        with m.Elif(scheduler.building):
            m.d.sync += kl_sum.eq(check_sum)

        m.d.sync += self.mismatch.eq(scheduler.swept & (check_sum != kl_sum))
        return m
