"""What the tests of the twin and of the link share."""

import numpy as np

from nadgo_host.link import LinkMonitor
from nadgo_host.monitor import Burst
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.twin import Twin


def controller(attack=None):
    return FrontEnd(np.random.default_rng(5), attack)


FIRST_RELEASE = {"exact": False, "lease": False}
"""The mode that a driver written for the first release sets."""


def rig(**mode):
    twin = Twin(controller())
    return twin, LinkMonitor(twin, **mode)


def burst_of(intervals, seed=0, pulses=(200,)):
    ticks = np.random.default_rng(seed).normal(0, 13, intervals).round().clip(-40, 40)
    return Burst(7, pulses, (10 * ticks).astype(np.int16))


def vandal(seed, chance):
    rng = np.random.default_rng(seed)

    def damage(data):
        if rng.random() > chance:
            return data
        damage.count += 1
        start, end = sorted(rng.choice(len(data), 2, replace=False))
        return [
            data[:start] + bytes([data[start] ^ 1 << rng.integers(8)]) + data[start + 1 :],
            data[:start] + data[end:],
            data[:end] + data[start:],
            data[:start] + rng.bytes(40) + data[start:],
            data + data,
            b"",
        ][damage.count % 6]

    damage.count = seed
    return damage


def assert_same_verdicts(verdicts, expected):
    assert np.array_equal(verdicts.codeword, expected.codeword)
    assert np.array_equal(verdicts.kl, expected.kl)
    assert np.array_equal(verdicts.decision, expected.decision)
    assert verdicts.cause == expected.cause


def assert_same(observation, expected):
    assert np.array_equal(observation.samples, expected.samples)
    assert_same_verdicts(observation.verdicts, expected.verdicts)
