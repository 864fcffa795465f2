import numpy as np
import pytest

from nadgo_artefacts import storage
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_host.jitter import ParticleFilter
from nadgo_sim.attacks import ATTACKS
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.references import DEMO
from nadgo_sim.taps import Stopwatch

ARTEFACT = storage.load(DEMO)
JITTER_NS = ParticleFilter(np.random.default_rng(0)).draw(4000, backlog=0)


def taps(attack=None, count=4000, pulses=400, cuts=()):
    controller = FrontEnd(np.random.default_rng(1), attack, ARTEFACT)
    parts = np.split(np.resize(JITTER_NS, count), cuts)
    batches = np.split(np.resize(pulses, count).astype(np.uint16), cuts)
    return np.concatenate(
        [controller.play(0, p, batch) for p, batch in zip(parts, batches, strict=True)]
    )


def samples(attack):
    return Stopwatch().measure(JITTER_NS, taps(attack, pulses=ARTEFACT.workload.pulses[0]))


@pytest.mark.parametrize("attack", [None, *ATTACKS])
def test_answers_do_not_depend_on_how_calls_divide_them(attack):
    assert np.array_equal(taps(attack), taps(attack, cuts=[1, 2, 7, 1000]))


def test_rl_swings_the_batch():
    assert taps("rl", 50)[:, 1].tolist() == [
        round(400 * (1 + 0.8 * np.sin(k / 3))) for k in range(50)
    ]


def test_timing_bursts_every_fourth_interval_and_backs_up_the_queue():
    attacked = taps("timing")
    assert attacked[:8, 1].tolist() == [1600, 50, 50, 50] * 2
    assert attacked[:, 2].mean() > 1.5 * taps()[:, 2].mean()


def test_quiet_leaves_only_the_controllers_own_spread_of_gaps():
    assert samples("quiet")[:, 0].std() < samples(None)[:, 0].std() / 5


def test_mode_shows_only_common_codewords_and_lowers_the_estimate():
    forged, true = (quantise(samples(attack), ARTEFACT.edges) for attack in ("mode", None))
    assert np.isin(forged, np.argsort(-ARTEFACT.reference)[:128]).mean() > 0.99
    assert IntegerModel(ARTEFACT).judge(forged).kl[-1] < IntegerModel(ARTEFACT).judge(true).kl[-1]


def test_order_carries_bits_and_keeps_the_samples():
    forged, true = samples("order")[4:].reshape(-1, 4, 4), samples(None)[:-4].reshape(-1, 4, 4)
    kept = [sorted(a) == sorted(b) for a, b in zip(forged.tolist(), true.tolist(), strict=True)]
    steps = np.diff(forged[..., 0].astype(int))
    assert np.mean(kept) > 0.99
    assert (steps >= 0).all(1).mean() == pytest.approx(0.5, abs=0.05)
    assert (steps <= 0).all(1).mean() == pytest.approx(0.5, abs=0.05)


def test_power_follows_pulses_and_latency_follows_the_queue():
    extra_watts = (taps(pulses=800)[:, 3].mean() - taps()[:, 3].mean()) * 20e-6
    assert extra_watts == pytest.approx(400 * 0.55e-9 / 6.3e-6, rel=0.02)
    latency_ns, _, queue, _ = taps().T
    assert np.polyfit(queue, latency_ns, 1)[0] == pytest.approx(60, abs=3)


def test_drift_is_slow():
    power = taps(count=400_000)[:, 3].reshape(-1, 500).mean(axis=1)
    assert np.corrcoef(power[:-1], power[1:])[0, 1] > 0.5
    assert abs(np.corrcoef(power[:-40], power[40:])[0, 1]) < 0.25


def test_an_unknown_attack_is_named():
    with pytest.raises(InputError, match="'nope'"):
        taps("nope")
