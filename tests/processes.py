"""Stationary traces of several kinds, which owe nothing to the simulator or to calibration."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from nadgo_artefacts.parameters import Samples
from tests.synthetic import autocorrelated_samples, nominal_samples


def _ar(rng, count, memory):
    """Four independent Gaussian AR(1) series of unit variance, stationary from their start."""
    shocks = rng.normal(0, np.sqrt(1 - memory**2), (4, count))
    return lfilter([1], [1, -memory], shocks, zi=memory * rng.normal(size=(4, 1)))[0]


def _samples(gap, load, queue, heat):
    columns = 6300 + 90 * gap, 150 + 7 * load, np.exp(0.8 * queue), 20_000 + 300 * (heat + load / 2)
    return np.clip(np.column_stack(columns), 0, 65_535).astype(np.uint16)


def hidden(count, seed, memory=0.998, share=0.1):
    """A slow wander under white noise."""
    rng = np.random.default_rng(seed)
    white = rng.normal(size=(4, count))
    return _samples(*(np.sqrt(share) * _ar(rng, count, memory) + np.sqrt(1 - share) * white))


def heavy(count, seed, memory=0.9, freedom=5):
    """AR(1) driven by Student's t."""
    shocks = np.random.default_rng(seed).standard_t(freedom, (4, count + 1000))
    shocks *= np.sqrt((1 - memory**2) * (freedom - 2) / freedom)
    return _samples(*lfilter([1], [1, -memory], shocks)[:, 1000:])


def switching(count, seed, dwell=150):
    """White noise about one of two levels, each held for a geometric time."""
    rng = np.random.default_rng(seed)
    state = (np.cumsum(rng.random(count) < 1 / dwell) + rng.integers(2)) % 2
    return _samples(*(0.8 * rng.normal(size=(4, count)) + 1.2 * (state - 0.5)))


def ringing(count, seed, radius=0.98, period=90):
    """AR(2): a noisy oscillation."""
    poles = [1, -2 * radius * np.cos(2 * np.pi / period), radius**2]
    gain = np.linalg.norm(lfilter([1], poles, np.eye(1, 5000)[0]))
    shocks = np.random.default_rng(seed).normal(size=(4, count + 5000))
    return _samples(*lfilter([1 / gain], poles, shocks)[:, 5000:])


def volatile(count, seed, memory=0.99):
    """White noise whose spread wanders."""
    rng = np.random.default_rng(seed)
    return _samples(*(rng.normal(size=(4, count)) * np.exp(0.2 * _ar(rng, count, memory))))


def queueing(count, seed, load=0.8):
    """A real queue, which the telemetry follows."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.poisson(load, count + 5000) - 1)
    queue = (walk - np.minimum.accumulate(walk))[5000:]
    samples = _samples(*_ar(rng, count, 0.7))
    samples[:, 2] = queue
    samples[:, 3] += (60 * queue).astype(np.uint16)
    return samples


def flicker(count, seed):
    """Close to 1/f noise: equal parts with correlation times from 2 to 500 intervals."""
    rng = np.random.default_rng(seed)
    return _samples(*sum(_ar(rng, count, 1 - 1 / time) for time in (2, 12, 80, 500)) / 2)


def humming(count, seed):
    """Skewed AR(1) noise on a sine whose period is 317 intervals."""
    rng = np.random.default_rng(seed)
    noise = _ar(rng, count, 0.97)
    hum = np.sin(2 * np.pi * (np.arange(count) / 317 + rng.random()))
    return _samples(*(0.8 * noise + 0.1 * noise**2 + 0.7 * hum))


PROCESSES: dict[str, Callable[..., Samples]] = {
    "independent": nominal_samples,
    "AR(1), 0.95": autocorrelated_samples,
    "AR(1), 0.995": lambda count, seed: autocorrelated_samples(count, seed, memory=0.995),
    "hidden wander": hidden,
    "heavy tails": heavy,
    "two levels": switching,
    "AR(1), 0.8": lambda count, seed: _samples(*_ar(np.random.default_rng(seed), count, 0.8)),
    "AR(1), 0.999": lambda count, seed: _samples(*_ar(np.random.default_rng(seed), count, 0.999)),
    "ringing": ringing,
    "wandering spread": volatile,
    "queue": queueing,
    "flicker": flicker,
    "hum": humming,
}
