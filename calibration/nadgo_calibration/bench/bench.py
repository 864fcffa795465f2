"""A monitor and its instruments, used together."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import numpy as np

from nadgo_artefacts.artefact import Scale
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.fields import significant
from nadgo_artefacts.parameters import BURST_INTERVALS, FEATURE_MAX, TELEMETRY
from nadgo_artefacts.progress import Progress
from nadgo_host.monitor import Burst
from nadgo_host.randomness import Streams

from ..capture import PARTS, CapturePlan, Monitors, Recording, survey_artefact
from .file import BenchFile
from .instrument import Instrument
from .journal import Journal, Part

METER_READINGS = 5
LEAST_IDLE_CODES = 16
"""Below this, one code is too coarse a step to scale by."""


@dataclass(frozen=True)
class Bench:
    file: BenchFile
    monitors: Monitors
    meter: Instrument | None
    thermometer: Instrument | None

    @property
    def identities(self) -> tuple[str, ...]:
        return tuple(each.identity for each in (self.meter, self.thermometer) if each)

    def kelvin(self) -> tuple[float, ...]:
        """Read the thermometer, if there is one, and refuse a temperature out of range."""
        if not (self.thermometer and self.file.temperature):
            return ()
        reading, (low, high) = self.thermometer.read(), self.file.temperature.range_k
        if not low <= reading <= high:
            raise HardwareError(
                f"the temperature is {reading:g} K, outside {low:g} to {high:g} K, so the capture "
                "is rejected from the last good reading. Run again once it has settled."
            )
        return (reading,)

    def capture(
        self, capture: CapturePlan, progress: Progress, journal: Journal | None = None
    ) -> tuple[Recording, list[float]]:
        """Capture traffic and temperatures. A part is kept if it began and ended in range."""
        parts = [journal.get(number) if journal else None for number in range(PARTS)]
        if kept := sum(map(bool, parts)):
            logging.getLogger(__name__).warning("Resuming with %d of %d parts.", kept, PARTS)
        done = []
        for number, part in enumerate(parts):
            if not part:
                before = self.kelvin()
                part = Part(capture.part(number, self.monitors, progress), before + self.kelvin())
                if journal:
                    journal.put(number, part)
            done.append(part)
        whole = Recording.joined((each.recording for each in done), capture.intervals)
        return whole, [k for p in done for k in p.kelvin]

    def telemetry_scale(self, streams: Streams) -> Scale | None:
        """Find what a telemetry code means. Only an idle controller is steady enough to meter."""
        if not (self.meter and self.file.power):
            return None
        monitor = self.monitors(streams.observable("idle controller"))
        monitor.arm(survey_artefact())
        idle = Burst(0, (0,), np.zeros(BURST_INTERVALS, np.int16))
        codes, readings = [], []
        for _ in range(METER_READINGS):
            seen = monitor.dispatch(idle)
            if cause := seen.verdicts.cause:
                raise HardwareError(f"the monitor tripped while the meter was read: {cause.label}")
            codes.append(seen.samples[:, TELEMETRY].mean())
            readings.append(abs(self.meter.read()))
        code, watts, zero = np.mean(codes), float(np.median(readings)), self.file.power.zero_code
        if not (zero + LEAST_IDLE_CODES <= code < FEATURE_MAX and watts > 0):
            raise HardwareError(
                f"the idle controller shows code {code:.0f} and the meter {watts:g} W, which gives "
                "no scale. Check the telemetry tap, the meter's wiring and zero_code."
            )
        step = significant(watts / (code - zero), 4)
        return Scale(unit="W", offset=significant(0 - zero * step, 9), step=step, metered=True)


@contextmanager
def open_bench(file: BenchFile, monitors: Monitors) -> Iterator[Bench]:
    with ExitStack() as stack:
        meter, thermometer = (
            stack.enter_context(closing(Instrument(file.visa, each, file.profiles[each.profile])))
            if each
            else None
            for each in (file.power, file.temperature)
        )
        yield Bench(file, monitors, meter, thermometer)
