import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.errors import HardwareError
from nadgo_calibration.capture import survey_artefact
from nadgo_host.jitter import JitterSettings, ParticleFilter
from nadgo_host.pacing import Pacer
from nadgo_sim.attacks import Attack
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor


def particle_filter(seed=0, **settings):
    return ParticleFilter(np.random.default_rng(seed), JitterSettings(**settings))


@given(
    seed=st.integers(0, 2**32),
    bound_ns=st.integers(0, 40).map(lambda ticks: 10 * ticks),
    max_latency_ns=st.floats(0, 3000),
    backlogs=st.lists(st.floats(0, 60), min_size=1, max_size=8),
)
def test_never_exceeds_the_bound_or_the_latency_limit(seed, bound_ns, max_latency_ns, backlogs):
    jitter = particle_filter(seed, bound_ns=bound_ns, max_latency_ns=max_latency_ns)
    for backlog in backlogs:
        theta = jitter.draw(200, backlog)
        assert (theta is None) == (backlog * 60 > max_latency_ns + 1e-9)
        if theta is not None:
            assert np.abs(theta).max() <= bound_ns
            assert theta.max() + bound_ns + backlog * 60 <= max_latency_ns + 1e-9
            assert not (theta % 10).any()


def test_widens_with_backlog():
    def step_ns(backlog):
        return np.diff(particle_filter(particles=1, process_ns=20).draw(5000, backlog)).std()

    assert step_ns(10) / step_ns(0) == pytest.approx(2, rel=0.1)
    assert particle_filter().draw(20_000, 15).std() > 1.05 * particle_filter().draw(20_000, 0).std()


@pytest.mark.parametrize(("feasible", "alive_after"), [(32, 32), (31, 64), (1, 64)])
def test_resamples_only_below_half(feasible, alive_after):
    jitter = particle_filter(process_ns=0)
    jitter.offsets_ns[:] = [-300] * feasible + [300] * (64 - feasible)
    assert jitter.draw(1, backlog=25).tolist() == [-300]
    assert jitter.alive.sum() == alive_after
    assert set(jitter.offsets_ns[jitter.alive]) == {-300}


def test_restarts_from_the_feasible_set_when_every_weight_is_zero():
    jitter = particle_filter(process_ns=0)
    jitter.offsets_ns[:] = 400
    assert jitter.draw(1, backlog=30)[0] <= -200
    assert jitter.alive.all()
    assert -400 <= jitter.offsets_ns.min() < -350 < -250 < jitter.offsets_ns.max() <= -200


def paced(attack, shots):
    monitor = ModelMonitor(FrontEnd(np.random.default_rng(0), attack), exact=False)
    monitor.arm(survey_artefact())
    workload = Workload(qubits=2, depth_class=4, rounds=0, pulses=[[100, 110, 90]])
    return list(Pacer(monitor, particle_filter()).play(workload, shots))


def test_bursts_hold_whole_shots():
    played = paced(None, 1000)
    assert [each.shots for each in played] == [341, 341, 318]
    assert [len(each.burst) for each in played] == [1023, 1023, 954]


def test_a_dispatch_is_deferred_until_the_queue_drains():
    class Overload(Attack):
        def load(self, count):
            return np.full(count, 1.5)

    played = paced(Overload(), 400)
    first, *deferred, last = played
    assert (first.shots, last.shots) == (341, 59)
    assert deferred
    assert all(each.burst.pulses == (0,) and each.backlog * 60 > 2000 for each in deferred)
    assert last.backlog * 60 <= 2000


def test_a_stuck_queue_is_a_fault_and_not_a_hang():
    class Stuck(Attack):
        def disguise(self, jitter_ns, taps):
            taps[:, 2] = 99
            return taps

    with pytest.raises(HardwareError, match="99 dispatches queued"):
        paced(Stuck(), 400)
