"""Paths through a device, chosen from its calibration and from nothing secret."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from statistics import median

from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.tile import Estimate, TileFigures

from .steps import PULSES_PER_SLOT, Step

ENTANGLERS = ("cz", "ecr", "cx")
PLACEMENTS = 4
LOSS_MARGIN = 1.15
"""A placement may lose this many times as much as the best one."""
BROKEN_ERROR = 0.5
SEARCH_WIDTHS = (400, 8000)
"""How many partial paths are kept: few at first, and more if they all meet dead ends."""


@dataclass(frozen=True)
class Pulse:
    """A native operation on given physical qubits, as the device calibrated it."""

    name: str
    qubits: tuple[int, ...]
    duration_ns: float
    error: float

    @property
    def loss(self) -> float:
        """Minus the logarithm of the chance that it works."""
        return -math.log1p(-self.error)

    def measured(self, error: Estimate | None) -> "Pulse":
        return replace(self, error=min(max(error.value, 0), BROKEN_ERROR)) if error else self


@dataclass(frozen=True)
class Site:
    """One physical qubit."""

    sx: Pulse
    measure: Pulse
    reset: Pulse
    """On a device with no reset it is never played, and marks where a new circuit begins."""
    idle_loss_per_ns: float


@dataclass(frozen=True)
class Placement:
    """A path: `qubits[position]` is physical, and `entanglers[edge]` keeps its native direction."""

    qubits: tuple[int, ...]
    sites: tuple[Site, ...]
    entanglers: tuple[Pulse, ...]

    def positions(self, edge: int) -> tuple[int, int]:
        """The positions that an edge's entangler acts on, its control first."""
        forwards = self.entanglers[edge].qubits[0] == self.qubits[edge]
        return (edge, edge + 1) if forwards else (edge + 1, edge)

    def loss(self, steps: Sequence[Step], idle_ns: float) -> float:
        """Minus the logarithm of the chance that the steps and the waiting bring no error."""
        loss = idle_ns * sum(site.idle_loss_per_ns for site in self.sites)
        slots = PULSES_PER_SLOT * sum(site.sx.loss for site in self.sites)
        for step, count in Counter(steps).items():
            entanglers = sum(self.entanglers[edge].loss for edge in step.edges)
            readouts = sum(self.sites[position].measure.loss for position, _ in step.measured)
            loss += count * (slots + entanglers + readouts)
        return loss

    def measured(self, tile: TileFigures) -> "Placement":
        """With what was measured, where there is any, in place of what the device declares."""
        sites = dict(zip(self.qubits, self.sites, strict=True))
        for each in tile.qubits:
            if site := sites.get(each.qubit):
                sites[each.qubit] = Site(
                    site.sx.measured(each.sx_error),
                    site.measure.measured(each.readout_error),
                    site.reset,
                    _idle_loss(each.t1_s.value, each.t2_s.value),
                )
        errors = {frozenset(pair.qubits): pair.entangler_error for pair in tile.pairs}
        entanglers = (each.measured(errors.get(frozenset(each.qubits))) for each in self.entanglers)
        return Placement(self.qubits, tuple(sites.values()), tuple(entanglers))


Fits = Callable[[Pulse], bool]


def lacking(target: Target) -> list[str]:
    """The operations that padding needs and the device does not have."""
    return [name for name in ("rz", "sx", "measure", "delay") if name not in target]


def durations_ns(target: Target) -> dict[str, set[float]]:
    """The lengths of the device's working pulses, by kind."""
    sites = _sites(target)
    kinds = ("sx", "measure", "reset")
    found = {kind: {getattr(site, kind).duration_ns for site in sites.values()} for kind in kinds}
    return found | {"entangler": {link.duration_ns for link in _links(target, sites).values()}}


def find_placements(
    target: Target, qubits: int, steps: Sequence[Step], fits: Fits = lambda _: True
) -> tuple[Placement, ...]:
    """The few paths on which the steps lose least, the best first. Their every pulse `fits`."""
    sites = {q: s for q, s in _sites(target).items() if all(map(fits, (s.sx, s.measure, s.reset)))}
    links = {pair: link for pair, link in _links(target, sites).items() if fits(link)}
    # The schedule depends on the paths, so its idle time is estimated here.
    idle_ns = len(steps) * median([link.duration_ns for link in links.values()] or [0]) / 2
    site_loss = {
        qubit: PULSES_PER_SLOT * len(steps) * site.sx.loss
        + site.measure.loss
        + idle_ns * site.idle_loss_per_ns
        for qubit, site in sites.items()
    }
    uses = sum(len(step.edges) for step in steps) / max(1, qubits - 1)
    onward: dict[int, dict[int, float]] = {qubit: {} for qubit in sites}
    for (here, there), link in links.items():
        onward[here][there] = uses * link.loss + site_loss[there]

    for width in SEARCH_WIDTHS:
        if paths := _search(site_loss, onward, qubits, width):
            break
    else:
        raise InputError(
            f"No path of {qubits} working, coupled qubits was found on this {target.num_qubits}-"
            "qubit device; use a larger device or `nadgo cut`."
        )
    candidates = [
        Placement(path, tuple(sites[q] for q in path), tuple(links[e] for e in pairwise(path)))
        for found in paths[: 2 * PLACEMENTS]
        for path in dict.fromkeys((found, found[::-1]))
    ]
    losses = {c: c.loss(steps, idle_ns) for c in candidates}
    good = [c for c in candidates if losses[c] <= LOSS_MARGIN * min(losses.values())]
    return tuple(sorted(dict.fromkeys(good), key=losses.__getitem__)[:PLACEMENTS])


def _search(
    site_loss: dict[int, float], onward: dict[int, dict[int, float]], qubits: int, width: int
) -> list[tuple[int, ...]]:
    """A beam search for paths of least loss, which grows them at either end."""
    beam: dict[tuple[int, ...], float] = {(qubit,): loss for qubit, loss in site_loss.items()}
    for _ in range(qubits - 1):
        longer: dict[tuple[int, ...], float] = {}
        for path in heapq.nsmallest(width, beam, key=beam.__getitem__):
            for stem in (path, path[::-1]):
                for qubit, loss in onward[stem[-1]].items():
                    if qubit not in stem:
                        grown = (*stem, qubit)
                        longer[min(grown, grown[::-1])] = beam[path] + loss
        beam = longer
    return sorted(beam, key=beam.__getitem__)


def _sites(target: Target) -> dict[int, Site]:
    if missing := lacking(target):
        raise InputError(
            f"The device has no {', '.join(map(repr, missing))}; padding needs rz, sx, measure, "
            f"delay and one of {', '.join(ENTANGLERS)}, with their durations."
        )
    sites = {}
    for qubit in range(target.num_qubits or 0):
        sx, measure, reset = (_pulse(target, name, (qubit,)) for name in ("sx", "measure", "reset"))
        if measure and "reset" not in target:
            reset = replace(measure, name="reset", error=0.0)
        if sx and measure and reset:
            sites[qubit] = Site(sx, measure, reset, idle_loss_per_ns(target, qubit))
    return sites


def _links(target: Target, sites: dict[int, Site]) -> dict[tuple[int, int], Pulse]:
    """The best entangler between each coupled pair, listed under both orders."""
    names = [name for name in ENTANGLERS if name in target]
    if not names and len(sites) > 1:
        raise InputError(f"The device has none of {', '.join(ENTANGLERS)}; padding needs one.")
    links: dict[tuple[int, int], Pulse] = {}
    for name in names:
        for a, b in sorted(target.qargs_for_operation_name(name) or permutations(sites, 2)):
            pulse = _pulse(target, name, (a, b)) if a in sites and b in sites else None
            if pulse and ((a, b) not in links or pulse.error < links[a, b].error):
                links[a, b] = links[b, a] = pulse
    return links


def _pulse(target: Target, name: str, qubits: tuple[int, ...]) -> Pulse | None:
    """The calibrated operation, or None where the device lacks it or has it out of order."""
    if not target.instruction_supported(name, qubits):
        return None
    properties = target[name].get(qubits) or target[name].get(None)
    if properties is not None and (properties.error or 0) >= BROKEN_ERROR:
        return None
    if properties is None or not properties.duration:
        if any(each and each.duration for each in target[name].values()):
            return None  # The last calibration left this one out.
        raise InputError(
            f"The device gives no duration for '{name}' on qubits {list(qubits)}; a pulse schedule "
            "needs a Target with durations."
        )
    return Pulse(name, qubits, properties.duration * 1e9, properties.error or 0.0)


def idle_loss_per_ns(target: Target, qubit: int) -> float:
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    return _idle_loss(*(getattr(properties, name, None) for name in ("t1", "t2")))


def _idle_loss(t1_s: float | None, t2_s: float | None) -> float:
    """The average infidelity of a nanosecond's relaxation and dephasing, to first order."""
    return (1 / (t1_s or math.inf) + 2 / (t2_s or math.inf)) / 6 * 1e-9
