"""The analogue side of a cryo-CMOS controller: its queue, latency, supply power and drift.

The parameters are a model's, and docs/simulation.md gives the origin of each.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.parameters import BATCH, FEATURE_MAX, INTERVAL_NS, TELEMETRY, TICK_NS

from .attacks import Attack, make_attack
from .taps import MAX_LATENCY_NS, MIN_LATENCY_NS, Taps

UTILISATION = 0.55
"""The share of an interval that the front end spends on one nominal dispatch."""
CHORES_PER_INTERVAL = 0.25
"""Poisson arrivals of other work (calibration, other tenants), each one interval long."""

BASE_LATENCY_NS = 200.0
WAIT_NS = 60.0
LATENCY_NOISE_NS = 15.0
LATENCY_DRIFT_NS = 10.0

STATIC_WATTS = 12e-3
PULSE_JOULES = 0.55e-9
QUEUED_WATTS = 0.2e-3
NOISE_WATTS = 0.4e-3
GAIN_NOISE = 0.02
GAIN_DRIFT = 0.003
WATTS_PER_CODE = 20e-6
CODES_PER_PULSE = PULSE_JOULES / (INTERVAL_NS * 1e-9) / WATTS_PER_CODE

DRIFT_INTERVALS = 2000
"""The correlation time of the temperature, which moves latency and power together."""
WARM_UP_INTERVALS = 256


class Conditions(NamedTuple):
    """The parameters of the model that differ from one backend to another."""

    chores: float = CHORES_PER_INTERVAL
    latency_noise_ns: float = LATENCY_NOISE_NS
    drift: float = 1.0
    """Multiplies the effects of the temperature."""


class FrontEnd:
    """Models how a controller responds to each dispatch: its latency, queue and supply power.

    The results do not depend on how the dispatches are divided between calls.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        attack: str | Attack | None = None,
        artefact: Artefact | None = None,
        routes: Sequence[Conditions] = (Conditions(),),
    ) -> None:
        """Create the model, with an optional `attack`.

        The attack may use `artefact`, which is public. `routes` gives the conditions of each
        backend, and repeats if there are more backends than entries.
        """
        self._routes = [tuple(map(float, each)) for each in routes]
        self._rng, adversary_rng = rng.spawn(2)
        self._state = np.array([0.0, self._rng.standard_normal()])
        self.attack, self.dispatches = Attack(), 0
        self.play(0, np.zeros(WARM_UP_INTERVALS, np.int16), np.ones(WARM_UP_INTERVALS, np.uint16))
        if not isinstance(attack, Attack):
            attack = make_attack(attack, adversary_rng, artefact)
        self.attack, self.dispatches = attack, 0

    def play(self, route: int, jitter_ns: NDArray[np.int16], pulses: NDArray[np.uint16]) -> Taps:
        """Return the planned taps for each dispatch.

        They are the latency of the sequencer's trigger, the pulses that are to reach the gate
        lines, the queue, and the telemetry if those pulses do play. One front end serves every
        route.
        """
        self.dispatches += len(pulses)
        noise = self._rng.standard_normal((len(pulses), 4))
        load, conditions = self.attack.load(len(pulses)), self._routes[route % len(self._routes)]
        taps = _respond(pulses, load, noise, self._state, *conditions)
        return self.attack.disguise(jitter_ns, taps)

    def stray_among(self, count: int) -> int | None:
        """Which of the last `count` dispatches an insider puts a stray pulse ahead of, if any."""
        if self.attack.stray_at is None:
            return None
        index = self.attack.stray_at - (self.dispatches - count)
        return index if 0 <= index < count else None


def metered(planned: Taps, counted: NDArray[np.int64]) -> Taps:
    """Correct `planned` taps for the pulses `counted` on the gate lines, and for their power."""
    taps = planned.copy()
    codes = planned[:, TELEMETRY] + np.rint(CODES_PER_PULSE * (counted - planned[:, BATCH]))
    taps[:, BATCH], taps[:, TELEMETRY] = np.clip([counted, codes], 0, FEATURE_MAX)
    return taps


@njit(cache=True)
def _respond(
    pulses: NDArray[np.uint16],
    load: NDArray[np.float64],
    noise: NDArray[np.float64],
    state: NDArray[np.float64],
    chores: float,
    latency_noise_ns: float,
    drift_scale: float,
) -> Taps:
    backlog, drift = state
    memory = math.exp(-1 / DRIFT_INTERVALS)
    taps = np.empty((len(pulses), 4), np.uint16)
    for index, (for_drift, for_chores, for_latency, for_power) in enumerate(noise):
        drift = memory * drift + math.sqrt(1 - memory**2) * for_drift
        batch = round(pulses[index] * load[index])
        work = UTILISATION * load[index] * (batch > 0) + _poisson(chores, for_chores)
        backlog = max(backlog + work - 1, 0.0)
        queue = math.floor(backlog + 0.5)

        latency_ns = BASE_LATENCY_NS + WAIT_NS * queue
        latency_ns += LATENCY_DRIFT_NS * drift_scale * drift + latency_noise_ns * for_latency

        pulse_watts = batch * PULSE_JOULES / (INTERVAL_NS * 1e-9)
        gain = 1 + GAIN_DRIFT * drift_scale * drift
        watts = STATIC_WATTS + QUEUED_WATTS * queue + pulse_watts * gain
        watts += math.hypot(NOISE_WATTS, GAIN_NOISE * pulse_watts) * for_power

        latency_ns = TICK_NS * round(latency_ns / TICK_NS)
        taps[index, 0] = min(max(latency_ns, MIN_LATENCY_NS), MAX_LATENCY_NS)
        taps[index, 1] = min(batch, FEATURE_MAX)
        taps[index, 2] = min(queue, FEATURE_MAX)
        taps[index, 3] = min(max(round(watts / WATTS_PER_CODE), 0), FEATURE_MAX)
    state[:] = backlog, drift
    return taps


@njit(cache=True, inline="always")
def _poisson(mean: float, normal: float) -> int:
    """A Poisson variate from a normal one, so that every interval uses the same four draws."""
    left = math.erfc(normal / math.sqrt(2)) / 2
    count, chance = 0, math.exp(-mean)
    while left > chance > 1e-18:
        left -= chance
        count += 1
        chance *= mean / count
    return count
