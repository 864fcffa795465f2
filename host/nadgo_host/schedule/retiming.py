"""Other pulse windows for a device, among which to find those an artefact was calibrated with."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from qiskit.transpiler import Target

from .placement import durations_ns
from .timing import Timing

_KINDS = ("sx", "entangler", "measure", "reset")


def other_timings(target: Target, today: Timing) -> Iterator[Timing]:
    """Every timing that some paths of the device could have, the nearest to `today` first.

    A window is the longest pulse of its kind on the paths in use. Those paths follow the day's
    errors, so on another day it may have been as long as any such pulse of the device.
    """
    found = durations_ns(target)
    options = [{getattr(today, kind), *map(today.window, found[kind])} for kind in _KINDS]

    def distance(windows: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        apart = (abs(each - getattr(today, k)) for k, each in zip(_KINDS, windows, strict=True))
        return sum(apart), windows

    for windows in sorted(product(*options), key=distance)[1:]:
        yield replace(
            today, sx=windows[0], entangler=windows[1], measure=windows[2], reset=windows[3]
        )
