"""The decision core, wired together."""

from functools import reduce
from operator import xor

from amaranth.hdl import Cat, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import connect, flipped

from nadgo_artefacts.parameters import FEATURES
from nadgo_artefacts.verdicts import Cause, Decision

from .divergence import DIVERGENCE_CYCLES, Divergence
from .image import POLICY_SETTINGS, SCORE_REGIONS, SEQUENCE_SETTINGS
from .kill_switch import Alarms, KillSwitch
from .loader import Loader
from .lock import Lock, Stage
from .pipeline import delayed
from .ports import FAULTS, CoreSignature, State
from .quantiser import Quantiser
from .sequence import ALARM_CYCLES, SequenceTest
from .settings import Settings
from .thresholds import THRESHOLD_CYCLES, Thresholds

# Were one path faster, its alarm would be kept as the cause in place of a lower one.
assert ALARM_CYCLES == DIVERGENCE_CYCLES - 1 + THRESHOLD_CYCLES


class Core(wiring.Component):
    """Judges each sample and drives the permit.

    It computes exactly what `nadgo_artefacts.model.IntegerModel` does.

    sample: The samples to judge. They are taken only once the core is locked.
    verdict: The result for each sample, `DECISION_CYCLES` after it.
    image: Writes and reads back the artefact's image, while the core is UNLOCKED.
    unlock: High for a cycle to drop the permit, clear any trip and return to UNLOCKED.
    lock: High for a cycle, in UNLOCKED, to check the image and start judging.
    arm: High for a cycle, in LOCKED, to raise the permit.
    crc: The CRC-32 that the image must have. It is sampled with `lock`.
    dry_run: Judge as usual, but never raise the permit. It is sampled with `lock`.
    faults: Alarms from outside the core. One cycle of any trips it, unless it is UNLOCKED.
    withhold: Keeps the permit down from the next edge, without a trip.
    state: The core's `State`.
    cause: The first cause of the trip, or NONE.
    snapshot: The latest verdict, frozen by a trip.
    permit: High while RF may pass. It falls with the verdict that trips.
    """

    def __init__(self) -> None:
        super().__init__(CoreSignature)
        self._lock, self._switch = Lock(), KillSwitch()
        self._loader, self._settings = Loader(), Settings()
        self._quantiser, self._divergence = Quantiser(), Divergence()
        self._thresholds = Thresholds()
        self._tests = [SequenceTest(feature) for feature in range(len(FEATURES))]
        self._stores: list[Settings | Divergence | SequenceTest]
        self._stores = [self._settings, self._divergence, *self._tests]
        self._running = Signal(name="running")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.locker, m.submodules.kill_switch = self._lock, self._switch
        m.submodules.loader, m.submodules.settings = self._loader, self._settings

        # Every lock starts the datapath from its reset state.
        while_running = ResetInserter(~self._running)
        m.submodules.quantiser = while_running(self._quantiser)
        m.submodules.divergence = while_running(self._divergence)
        m.submodules.thresholds = while_running(self._thresholds)
        for feature, test in zip(FEATURES, self._tests, strict=True):
            m.submodules[f"{feature}_test"] = while_running(test)

        self._load(m)
        self._configure(m)
        self._decide(m)
        self._guard(m)
        self._report(m)
        return m

    def _load(self, m: Module) -> None:
        lock, loader, divergence = self._lock, self._loader, self._divergence
        with m.If(lock.stage == Stage.UNLOCKED):
            m.d.sync += [loader.crc.eq(self.crc), self._switch.dry_run.eq(self.dry_run)]
        m.d.sync += self._running.eq((lock.stage == Stage.BUILDING) | (lock.stage == Stage.LOCKED))
        m.d.comb += [
            lock.unlock.eq(self.unlock),
            lock.lock.eq(self.lock),
            lock.matched.eq(loader.matched),
            lock.differed.eq(loader.differed),
            lock.built.eq(divergence.ready),
            loader.writable.eq(lock.writable),
            loader.checking.eq(lock.stage == Stage.CHECKING),
        ]
        for block in self._stores:
            m.d.comb += block.running.eq(self._running)

        connect(m, flipped(self.image), loader.image)
        connect(m, loader.regions.decayed, divergence.decayed_image)
        connect(m, loader.regions.bins, divergence.bins_image)
        connect(m, loader.regions.window, divergence.window_image)
        connect(m, loader.regions.settings, self._settings.image)
        for region, test in zip(SCORE_REGIONS, self._tests, strict=True):
            connect(m, getattr(loader.regions, region.label), test.image)

    def _configure(self, m: Module) -> None:
        values = self._settings.values
        for name in POLICY_SETTINGS:
            m.d.comb += getattr(self._thresholds, name).eq(getattr(values, name))
        for feature, test in zip(FEATURES, self._tests, strict=True):
            for index, edge in enumerate(getattr(self._quantiser.edges, feature)):
                m.d.comb += edge.eq(getattr(values, f"{feature}_edge_{index}"))
            for name in *SEQUENCE_SETTINGS, "initial_bin":
                m.d.comb += getattr(test, name).eq(getattr(values, f"{feature}_{name}"))

    def _decide(self, m: Module) -> None:
        quantiser, divergence = self._quantiser, self._divergence
        quantised = quantiser.quantised
        taken = self.sample.valid & self.sample.ready
        m.d.comb += [
            self.sample.ready.eq(divergence.ready & (self._lock.stage == Stage.LOCKED)),
            quantiser.offered.eq(self.sample.valid),
            quantiser.sample.valid.eq(taken),
            quantiser.sample.payload.eq(self.sample.payload),
            divergence.taken.eq(taken),
            divergence.codeword.valid.eq(quantised.valid),
            divergence.codeword.payload.eq(quantised.payload.codeword),
            self._thresholds.ends_stride.eq(divergence.ends_stride),
            self._thresholds.kl_sum.eq(divergence.kl_sum.payload),
        ]
        connect(m, divergence.increment, self._thresholds.increment)
        for feature, test in zip(FEATURES, self._tests, strict=True):
            m.d.comb += [
                test.bin.valid.eq(quantised.valid),
                test.bin.payload.eq(quantised.payload.bins[feature]),
            ]

    def _guard(self, m: Module) -> None:
        lock, switch, divergence = self._lock, self._switch, self._divergence
        # A bad word that a decision has read must trip with that decision. The rest can wait.
        upset = delayed(m, "upset", self._settings.upset | divergence.upset)
        upset |= divergence.bad_increment | Cat(test.upset for test in self._tests).any()

        alarms = Signal(Alarms)
        with m.If(self._running):
            m.d.comb += [
                alarms.kill_threshold.eq(self._thresholds.at_kill),
                alarms.strikes.eq(self._thresholds.struck_out),
                alarms.self_check.eq(divergence.mismatch),
                alarms.upset.eq(upset),
            ]
            for feature, test in enumerate(self._tests):
                m.d.comb += alarms[Cause(Cause.SEQUENCE_GAP + feature).label].eq(test.alarm)
        stuck = lock.illegal | (self._running & divergence.illegal)
        m.d.comb += [
            *(alarms[name].eq(self.faults[name]) for name in FAULTS),
            alarms.illegal_state.eq(self.faults.illegal_state | stuck),
            switch.alarms.eq(alarms),
            switch.clear.eq(self.unlock | (lock.stage == Stage.UNLOCKED)),
            switch.locked.eq(lock.stage == Stage.LOCKED),
            switch.arm.eq(self.arm),
            switch.withhold.eq(self.withhold),
            self.permit.eq(switch.permit),
            self.cause.eq(switch.cause),
        ]

    def _report(self, m: Module) -> None:
        switch, thresholds, verdict = self._switch, self._thresholds, self.verdict.payload
        codeword = self._quantiser.quantised.payload.codeword
        kl_sum = self._divergence.kl_sum.payload

        with m.If(self.sample.ready):
            sample = delayed(m, "sample", self.sample.payload)
        sums = [total for test in self._tests for total in (test.high, test.low)]
        m.d.sync += self.verdict.valid.eq(thresholds.judged & switch.locked & ~self.unlock)
        m.d.comb += [
            verdict.sample.eq(sample),
            verdict.codeword.eq(codeword),
            verdict.kl_sum.eq(kl_sum),
            verdict.cause.eq(switch.cause),
            verdict.ends_stride.eq(self._divergence.ends_stride),
            verdict.strikes.eq(thresholds.strikes),
            verdict.cusum_xor.eq(reduce(xor, sums)),
        ]
        with m.If(switch.tripped):
            m.d.comb += verdict.decision.eq(Decision.ABORT)
        with m.Elif(thresholds.over_budget):
            m.d.comb += verdict.decision.eq(Decision.WARN)

        with m.If(self._lock.stage == Stage.CHECKING):
            m.d.sync += self.snapshot.eq(0)
        with m.Elif(thresholds.judged & switch.locked & ~switch.tripped):
            m.d.sync += [
                self.snapshot.intervals.eq(self.snapshot.intervals + 1),
                self.snapshot.codeword.eq(codeword),
                self.snapshot.kl_sum.eq(kl_sum),
            ]

        with m.If(switch.tripped):
            m.d.comb += self.state.eq(State.TRIPPED)
        with m.Elif(switch.armed):
            m.d.comb += self.state.eq(State.ARMED)
        with m.Else(), m.Switch(self._lock.stage):
            for stage in Stage:
                with m.Case(stage):
                    shown = (
                        State.CHECKING if stage == Stage.BUILDING else getattr(State, stage.name)
                    )
                    m.d.comb += self.state.eq(shown)
