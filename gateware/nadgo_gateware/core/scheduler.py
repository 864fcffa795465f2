"""Stores the window of recent codewords, and decides which codeword to refresh next."""

from enum import IntEnum

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from nadgo_artefacts.parameters import CODEWORDS, STRIDE, WINDOW

from .image import CODEWORD, Region
from .pipeline import delayed, flow
from .refresh import RECOUNT_CYCLES, REFRESH_CYCLES, Beat, Kind
from .store import Store, region_port

# A touch spends a slot letting the sweep finish its bin, and then has these.
_WITHDRAW_SLOT, _DEPOSIT_SLOT, _PROBE_SLOT = 1, 2, 3
_LAST_SLOT = _PROBE_SLOT + RECOUNT_CYCLES - 1
_DRAIN_CYCLES = REFRESH_CYCLES + 3
"""From a beat being issued to its effect on the sums and the increments."""


class Job(IntEnum):
    """The scheduler's state. Codes have odd parity, so one flipped bit gives an unused code."""

    BUILD = 0b0001
    """The first sweep, which gives the sum and the increments their first values."""
    LEAVE = 0b0010
    """Take the oldest sample out, ahead of the one that will replace it."""
    SETTLE = 0b0100
    READY = 0b0111
    QUANTISE = 0b1000
    ENTER = 0b1011
    FINISH = 0b1101
    """A stride has ended: wait for the sweep."""
    SWAP = 0b1110


class Scheduler(wiring.Component):
    """Issues the beats that `Refresh` carries out.

    For each sample it refreshes the codeword that leaves the window and the one that enters. In the
    cycles between, it sweeps over all the codewords once in each stride, at two cycles each.

    running: Low while the image is loaded.
    image: Access to the window's region of the image, while not `running`.
    ready: High when a sample can be taken.
    taken: A sample is taken in this cycle.
    entering: That sample's codeword.
    ends_stride: That codeword is the last of its stride. It holds from the cycle after `entering`
        until the next codeword.
    beat: The operations for `Refresh`.
    bank: Which of the two banks is this stride's.
    building: The first sweep after locking is under way.
    swap: High for the cycle in which a stride ends and the banks change places.
    swept: The background sums include every codeword, and no change to any sum is under way.
    upset: An entry of the window failed its parity check.
    illegal: The state register holds an unused code.
    """

    running: In(1)
    image: In(region_port(Region.WINDOW))
    ready: Out(1)
    taken: In(1)
    entering: In(flow(CODEWORD))
    ends_stride: Out(1)
    beat: Out(flow(Beat))
    bank: Out(1)
    building: Out(1)
    swap: Out(1)
    swept: Out(1)
    upset: Out(1)
    illegal: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.window = window = Store(CODEWORD, WINDOW)
        job = Signal(Job, init=Job.BUILD, attrs={"fsm_encoding": "none"})
        slot = Signal(range(_PROBE_SLOT + _DRAIN_CYCLES))
        oldest = Signal(range(WINDOW))
        touched = Signal(CODEWORD)
        cursor = Signal(range(CODEWORDS + 1))
        sweep_done = Signal()
        draining = Signal(range(_DRAIN_CYCLES + 1))
        quiet = Signal()
        beat = self.beat.payload

        m.d.comb += [
            window.read_address.eq(oldest),
            window.checked.eq(1),
            window.write.eq(self.entering.valid),
            window.write_address.eq(oldest),
            window.write_data.eq(self.entering.payload),
            self.image.read_data.eq(window.read_data),
            self.upset.eq(window.upset),
        ]
        with m.If(~self.running):
            window.share(m, self.image)

        with m.If(self.beat.valid):
            m.d.sync += draining.eq(_DRAIN_CYCLES)
        with m.Elif(draining != 0):
            m.d.sync += draining.eq(draining - 1)
        m.d.sync += quiet.eq(sweep_done & ~self.beat.valid & (draining == 0))

        def issue(kind: Kind, **fields: object) -> None:
            m.d.sync += [self.beat.valid.eq(1), beat.kind.eq(kind)]
            m.d.sync += [beat[name].eq(value) for name, value in fields.items()]

        def sweep() -> None:
            with m.If(~sweep_done & ~probe_due):
                issue(Kind.DEPOSIT, bin=cursor, entering=0, leaving=0, swept=1)
                m.d.sync += [cursor.eq(cursor + 1), sweep_done.eq(cursor == CODEWORDS - 1)]

        def touch(*, entering: bool) -> None:
            m.d.sync += slot.eq(slot + 1)
            with m.If(slot == _WITHDRAW_SLOT):
                swept = touched < cursor
                issue(
                    Kind.WITHDRAW, bin=touched, entering=entering, leaving=not entering, swept=swept
                )
            with m.If(slot == _DEPOSIT_SLOT):
                issue(Kind.DEPOSIT)

        def leave() -> None:
            m.d.sync += [job.eq(Job.LEAVE), slot.eq(0), touched.eq(window.read_data)]

        probe_due = self.beat.valid & (beat.kind == Kind.DEPOSIT)
        was_taken = delayed(m, "was_taken", self.taken, reset=True)
        m.d.sync += self.beat.valid.eq(0)
        with m.If(probe_due):
            issue(Kind.PROBE)

        with m.Switch(job):
            with m.Case(Job.BUILD):
                sweep()
                with m.If(quiet):
                    leave()
            with m.Case(Job.LEAVE):
                touch(entering=False)
                with m.If(slot == _LAST_SLOT):
                    m.d.sync += job.eq(Job.SETTLE)
            with m.Case(Job.SETTLE):
                sweep()
                m.d.sync += slot.eq(slot + 1)
                with m.If(slot == _PROBE_SLOT + _DRAIN_CYCLES - 1):
                    m.d.sync += job.eq(Job.READY)
            with m.Case(Job.READY):
                sweep()
                m.d.comb += self.ready.eq(~was_taken)
                with m.If(was_taken):
                    m.d.sync += job.eq(Job.QUANTISE)
            with m.Case(Job.QUANTISE):
                sweep()
                with m.If(self.entering.valid):
                    m.d.sync += [
                        job.eq(Job.ENTER),
                        slot.eq(0),
                        touched.eq(self.entering.payload),
                        oldest.eq(oldest + 1),
                        self.ends_stride.eq(oldest[: exact_log2(STRIDE)].all()),
                    ]
            with m.Case(Job.ENTER):
                touch(entering=True)
                with m.If((slot == _LAST_SLOT) & self.ends_stride):
                    m.d.sync += job.eq(Job.FINISH)
                with m.Elif(slot == _LAST_SLOT):
                    leave()
            with m.Case(Job.FINISH):
                sweep()
                with m.If(quiet):
                    m.d.sync += job.eq(Job.SWAP)
            with m.Case(Job.SWAP):
                m.d.comb += self.swap.eq(1)
                m.d.sync += [self.bank.eq(~self.bank), cursor.eq(0), sweep_done.eq(0)]
                leave()
            with m.Default():
                m.d.sync += self.illegal.eq(1)

        resting = (job == Job.READY) | (job == Job.FINISH)
        m.d.sync += [self.swept.eq(quiet & resting), self.building.eq(job == Job.BUILD)]
        return m
