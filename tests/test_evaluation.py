"""`nadgo evaluate` at a small size, and the parts that its figures rest on."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import LatencyWindow
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import CheckError, HardwareError
from nadgo_artefacts.parameters import BATCH, TELEMETRY
from nadgo_artefacts.progress import silently
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.randomness import Streams
from nadgo_sim.attacks import Once
from nadgo_sim.evaluation import covert, episode, findings, tier1, tier2
from nadgo_sim.evaluation.cloud import SITES, Cloud
from nadgo_sim.evaluation.cluster import cluster
from nadgo_sim.evaluation.sweep import Sweep, local_cores, packed
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor
from tests.command import nadgo
from tests.fatal_task import Fatal

EXAMPLES = Path(__file__).parent.parent / "examples"
WINDOW = LatencyWindow(earliest_ns=60, latest_ns=340, per_queued_ns=60)
BIT_AN_INTERVAL = 1e9 / 6300


def in_this_process(tasks):
    return ((key, packed(task)) for key, task in tasks.items())


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr("nadgo_sim.evaluation.sweep.local_cores", in_this_process)


@pytest.fixture
def windowed(monkeypatch):
    """The 4-qubit artefact with a known window, which the tiers then use."""
    artefact = episode.tier_artefact(4).replace(latency=WINDOW)
    monkeypatch.setattr(episode, "locked", lambda _: artefact)
    return artefact


@pytest.fixture
def learn(monkeypatch):
    """Has a learner choose among a few sizes, in episodes of 400 intervals.

    It plays one rung, where the statistical rules alone let a swing of one pulse pass.
    """
    artefact = episode.locked(PublicClass(4, 8)).replace(latency=WINDOW)
    monkeypatch.setattr(episode, "locked", lambda _: artefact)

    def learnt(carrier, scheme, *sizes, exact=True):
        monkeypatch.setattr(covert, "AMPLITUDES", sizes)
        monkeypatch.setattr(covert, "ALPHABETS", sizes)
        learner = covert.Learner(4, carrier, scheme, exact, 2, 100)
        return covert.Learnt.of(learner, learner())

    monkeypatch.setattr(covert, "SYMBOL_INTERVALS", (1,))
    monkeypatch.setattr(covert, "ALPHABET_TRIES", 1)
    return learnt


@pytest.mark.slow
def test_cores_and_a_cluster_agree_though_each_loses_a_worker(tmp_path):
    trials = [tier1.Trial(4, "quiet", 1, seed, 100) for seed in range(6)]

    def results(name, workers):
        tasks = [*trials[:3], Fatal(tmp_path / f"{name}-died"), *trials[3:]]
        found = Sweep(tmp_path / name, workers)("", tasks)
        assert (tmp_path / f"{name}-died").exists()
        return [each["samples"].tolist() for each in found]

    local = results("local", local_cores)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as dask, cluster(dask.scheduler_address) as workers:
        assert results("dask", workers) == local
    assert local[0] == trials[0]()["samples"].tolist() != local[1]


def test_workers_that_always_die_are_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setattr("nadgo_sim.evaluation.sweep.RESTARTS", 0)
    with pytest.raises(HardwareError, match="keep dying"):
        Sweep(tmp_path / "store")("", [Fatal(tmp_path / "never", forgiving=False)])


def test_an_interrupted_sweep_does_only_the_rest(tmp_path):
    def interrupted(tasks):
        yield next(in_this_process(tasks))
        raise KeyboardInterrupt

    def counted(tasks):
        asked.append(len(tasks))
        return in_this_process(tasks)

    asked, trials = [], [tier1.Trial(4, "none", 1, seed, 50) for seed in range(3)]
    with pytest.raises(KeyboardInterrupt):
        Sweep(tmp_path / "store", interrupted)("", trials)
    assert len(Sweep(tmp_path / "store", counted)("", trials)) == 3
    Sweep(tmp_path / "store", counted)("", trials)
    assert asked == [2]


@pytest.mark.slow
def test_tier1_meets_its_figures_and_writes_all_it_ran_with(tmp_path, one_core, monkeypatch):
    monkeypatch.setattr(covert, "AMPLITUDES", (1,))
    monkeypatch.setattr(covert, "SYMBOL_INTERVALS", (1,))
    monkeypatch.setattr(covert, "ALPHABETS", (2,))
    monkeypatch.setattr(covert, "ALPHABET_TRIES", 1)
    monkeypatch.setattr(tier1, "STRENGTHS", (0.01,))
    ran = nadgo("evaluate", "tier1", "--seeds", 3, "--out", tmp_path, "--json").json
    rows = {(row["qubits"], row["attack"]): row for row in ran["rows"]}
    for qubits in (4, 8, 16):
        assert rows[qubits, "none"]["detected"] == rows[qubits, "none"]["exact_detected"] == 0
        assert rows[qubits, "rl"]["exact_median_delay"] <= 2
        assert rows[qubits, "none"]["paper_abort_rate"] <= 0.01
        assert min(rows[qubits, attack]["auc"] for attack in ("rl", "timing")) >= 0.95
        assert (rows[qubits, "order"]["detected"], rows[qubits, "order"]["paper_detected"]) == (
            3,
            0,
        )
    weakest = {row["attack"]: row for row in ran["strengths"] if row["strength"] < 1}
    assert [weakest[attack]["detected"] for attack in ("timing", "quiet", "mode")] == [3, 0, 0]
    assert (weakest["timing"]["exact_detected"], weakest["quiet"]["exact_detected"]) == (3, 0)
    batch = {
        (row["exact"], row["detected"])
        for row in ran["learners"]
        if (row["carrier"], row["scheme"]) == ("batch", "digits")
    }
    assert batch == {(False, 0), (True, 3)}
    assert ran["cross_checked"] == 21 * 800
    assert len(list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))) == len(rows)
    used = json.loads((tmp_path / "configuration.json").read_text())["monitors"]["q8-paper"]
    assert used["kill"] == storage.load(tmp_path / "q8-paper.json").policy.kill
    assert (tmp_path / "report.html").read_text().count("<svg") == 4


def test_an_unenforced_episode_is_the_enforced_one_up_to_its_abort(monkeypatch):
    artefact = episode.tier_artefact(4)
    free = tier1.Trial(4, "mode", 1, 0, 800)()["samples"]
    monkeypatch.setattr(episode, "_estimator_alone", lambda *_: artefact)
    enforced = tier1.Trial(4, "mode", 1, 0, 800)()["samples"]
    assert np.array_equal(enforced, free[: episode.judged(artefact, free).abort_at + 1])


@pytest.mark.parametrize("attack", ["rl", "quiet", "late", "missing-pulse"])
def test_an_episode_knows_where_a_job_under_the_exact_checks_aborts(attack, windowed, monkeypatch):
    trial = tier1.Trial(4, attack, 0.1, 0, 400)
    free = trial()
    monkeypatch.setattr(episode, "_estimator_alone", lambda *_: windowed)
    monkeypatch.setattr(episode, "ModelMonitor", lambda controller, exact: ModelMonitor(controller))
    enforced = trial()["samples"]
    assert np.array_equal(enforced, free["samples"][: len(enforced)])
    assert free["exact_abort_at"].tolist() == ([] if attack == "quiet" else [len(enforced) - 1])


def test_an_abort_counts_in_any_burst_but_not_after_the_episodes_end(windowed):
    def abort_at(steps):
        streams, attack = Streams(0), Once(np.random.default_rng(0), BATCH, 1)
        attack.begins_at = 150
        controller = FrontEnd(streams.observable("controller"), attack)
        played = episode.play(windowed, 0, steps, controller, episode.quiet_tiles(streams), streams)
        assert len(played.bursts[0]) < 150 < sum(map(len, played.bursts))
        return played.exact_abort_at(windowed)

    assert abort_at(154) in (150, 151)
    assert abort_at(150) is None


def test_the_cross_check_fails_on_a_model_that_differs(monkeypatch):
    artefact, samples = episode.tier_artefact(4), tier1.Trial(4, "none", 1, 0, 20)()["samples"]
    monkeypatch.setattr(findings, "judged", lambda a, s: episode.judged(a, s[::-1]))
    with pytest.raises(CheckError, match="disagree"):
        findings.cross_check([(artefact, samples)], silently)


def test_the_learner_backs_away_from_what_is_noticed(learn, monkeypatch):
    monkeypatch.setattr(covert, "SYMBOL_INTERVALS", (1, 2))
    learnt = learn("batch", "swing", 64, 1, exact=False)
    assert (learnt.amplitude, learnt.symbol_intervals, learnt.detected) == (1, 1, 0)
    assert learnt.training_aborts >= 2
    assert learnt.bits_per_s == pytest.approx(BIT_AN_INTERVAL)


@pytest.mark.parametrize(("scheme", "size"), [("swing", 1), ("digits", 2)])
def test_the_exact_checks_close_the_batch_channel(learn, scheme, size):
    control, checked = (learn("batch", scheme, size, exact=exact) for exact in (False, True))
    assert (control.detected, control.bits_per_s) == (0, pytest.approx(BIT_AN_INTERVAL))
    assert (checked.detected, checked.bits_per_s) == (2, 0)
    assert checked.median_delay < 8


def test_the_window_narrows_the_timing_channel_and_leaves_it_open(learn):
    control, checked = (learn("gap_ns", "digits", 4, 16, exact=exact) for exact in (False, True))
    assert (control.amplitude, control.bits_per_s) == (160, pytest.approx(4 * BIT_AN_INTERVAL))
    assert (checked.amplitude, checked.bits_per_s) == (40, pytest.approx(2 * BIT_AN_INTERVAL))


@pytest.mark.parametrize(("carrier", "least", "most"), [("queue", 0.2, 0.5), ("telemetry", 0.9, 1)])
def test_digits_within_a_bin_pass_every_check(learn, carrier, least, most):
    learnt = learn(carrier, "digits", 2)
    assert (learnt.detected, learnt.bit_error_rate) == (0, 0)
    assert least < learnt.bits_per_s / BIT_AN_INTERVAL <= most


def test_digits_change_no_codeword_and_are_read_from_the_trace(windowed):
    def played(attack):
        streams = Streams(0)
        controller = FrontEnd(streams.observable("controller"), attack)
        return episode.play(windowed, 0, 400, controller, episode.quiet_tiles(streams), streams)

    attack = covert.Digits(TELEMETRY, 64, windowed.edges[TELEMETRY], np.random.default_rng(0))
    honest, signalled = played(None), played(attack)
    assert np.array_equal(*(quantise(each.samples, windowed.edges) for each in (honest, signalled)))
    assert attack.received(signalled)[1] == 0
    assert attack.received(honest)[1] > 0.8


def test_the_clouds_queues_are_as_long_as_queueing_theory_says():
    cloud, seen = Cloud(np.random.default_rng(0)), []
    for _ in range(3000):
        cloud._clock.run(until=cloud._clock.now + 2000)
        seen.append([backend.queue() for backend in cloud.backends])
    assert np.mean(seen, axis=0) == pytest.approx([s.load / (1 - s.load) for s in SITES], rel=0.2)


def test_tier2_keeps_the_reference_and_moves_the_thresholds(
    tmp_path, one_core, windowed, monkeypatch
):
    monkeypatch.setattr(tier2, "QUBITS", (4,))
    monkeypatch.setattr(tier2, "ALIGNMENT_INTERVALS", 40_000)
    ran = nadgo("evaluate", "tier2", "--seeds", 3, "--steps", 400, "--out", tmp_path, "--json")
    nominal, _, timing, *_ = ran.json["rows"]
    assert (nominal["detected"], timing["detected"]) == (0, 3)
    assert (nominal["exact_detected"], timing["exact_detected"]) == (0, 3)
    assert nominal["latency_us"] - nominal["latency_us_margin"] > 0 < nominal["switches"]
    assert timing["power_mw"] > nominal["power_mw"] + nominal["power_mw_margin"]
    locked, aligned = episode.tier_artefact(4), storage.load(tmp_path / "q4-full.json")
    assert aligned.design_counts == locked.design_counts
    assert aligned.policy.budget != locked.policy.budget
    assert aligned.latency.latest_ns > WINDOW.latest_ns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("game", EXAMPLES / "qaoa4.qasm"), "two circuits"),
        (("tier1", "--seeds", 0), "--seeds"),
        (("tier1", "--steps", 10**6), "at most"),
        (("tier2", "--scheduler", "pigeon://127.0.0.1:1"), "not a scheduler's address"),
    ],
)
def test_bad_input_exits_2(arguments, message, tmp_path):
    ran = nadgo("evaluate", *arguments, "--out", tmp_path / "out")
    assert (ran.code, message in ran.stderr, (tmp_path / "out").exists()) == (2, True, False)
