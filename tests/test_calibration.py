import numpy as np
import pytest
from scipy.signal import lfilter

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.codebook import BINS_OF, quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import FEATURES
from nadgo_artefacts.provenance import INTERVALS_PER_DAY
from nadgo_calibration.capture import CapturePlan, Recording
from nadgo_calibration.checking import check
from nadgo_calibration.drift import require_steady
from nadgo_calibration.edges import fit_edges
from nadgo_calibration.fit import align, fit_artefact
from nadgo_calibration.latency import burst_latencies, fit_window, outside
from nadgo_calibration.tails import Tail
from nadgo_host.randomness import Streams
from nadgo_sim import references
from tests.command import nadgo
from tests.processes import PROCESSES
from tests.synthetic import autocorrelated_samples, nominal_samples


def judged(artefact, samples):
    return IntegerModel(artefact).judge(quantise(samples, artefact.edges))


@pytest.mark.parametrize("path", sorted(references.SHIPPED.glob("*.json")), ids=lambda p: p.name)
def test_a_shipped_artefact_is_reproduced_from_its_seed(path):
    """tests/test_bench.py reproduces the demo's whole, with its instruments and experiments."""
    shipped = storage.load(path)
    again = references.calibrate(shipped.workload, shipped.crosstalk_norm)
    measured = {name: getattr(shipped, name) for name in ("tiles", "telemetry_scale", "provenance")}
    assert again.replace(**measured) == shipped, "stale: run `make artefacts`"


def test_show_gives_enough_to_recompute_the_estimate():
    path = references.SHIPPED / "q4-d4.json"
    shown = nadgo("artefact", "show", path, "--json").json
    window = np.bincount([*shown["initial_window"][1:], 7], minlength=2560)
    p = (0.5**0.1 * np.array(shown["initial_ema"]) + (1 - 0.5**0.1) * window + 0.5) / 1408
    kl = IntegerModel(storage.load(path)).judge([7]).kl[0]
    assert p @ np.log(p / shown["reference"]) == pytest.approx(kl, abs=5e-5)
    assert {name: len(edges) for name, edges in shown["edges"].items()} == {
        "gap_ns": 15,
        "batch": 4,
        "queue": 3,
        "telemetry": 7,
    }


def test_a_missing_class_is_calibrated_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NADGO_CACHE", str(tmp_path))
    workload = Workload(qubits=3, depth_class=5, rounds=0, pulses=[[100, 104]])
    stages = []
    first = references.reference(workload, 0.01, lambda stage, *_: stages.append(stage))
    captured = len(stages)
    assert references.reference(workload, 0.01, lambda stage, *_: stages.append(stage)) == first
    assert len(stages) == captured > 0
    assert first.crosstalk_term == pytest.approx(0.001)


def test_edges_are_quantiles_and_ratios_of_the_mean():
    samples = nominal_samples(50_000)
    gap, batch, _, telemetry = fit_edges(samples)
    assert gap == tuple(np.quantile(samples[:, 0], np.arange(1, 16) / 16, method="inverted_cdf"))
    assert batch == tuple(int(ratio * samples[:, 1].mean()) for ratio in (0.5, 0.9, 1.1, 1.5))
    assert np.bincount(np.searchsorted(telemetry, samples[:, 3])) == pytest.approx(6250, rel=0.02)


def test_a_constant_feature_is_noticed_moving_either_way():
    samples = np.tile(np.uint16([6300, 200, 0, 1000]), (20_000, 1))
    artefact = fit_artefact(samples)
    assert not judged(artefact, samples).decision.any()
    for moved in (999, 1001):
        samples[:, 3] = moved
        assert BINS_OF[quantise(samples[:1], artefact.edges), 3] != 1
        assert judged(artefact, samples).abort_at < 10


def test_the_budget_is_the_99th_percentile_from_the_first_interval():
    artefact = fit_artefact(nominal_samples(400_000))
    fresh = judged(artefact, nominal_samples(400_000, seed=1))
    assert fresh.abort_at is None
    assert 0.003 < fresh.decision.mean() < 0.025
    assert abs(fresh.kl[0] - fresh.kl.mean()) < fresh.kl.std()


def test_a_tail_predicts_a_level_it_never_saw():
    def series(count, seed):
        return lfilter([1], [1, -0.5], np.random.default_rng(seed).exponential(size=count))

    tail = Tail.of(series(200_000, 0))
    longer = series(4_000_000, 1)
    assert tail.level(1e-8) > longer.max() > series(200_000, 0).max()
    level = tail.start + 2 * tail.scale
    crossings = np.mean((longer[1:] >= level) & (longer[:-1] < level))
    assert crossings / 4 < tail.rate(level) < crossings * 4


def test_a_short_or_disturbed_capture_is_refused():
    with pytest.raises(InputError, match="9,999 intervals is too short"):
        fit_artefact(nominal_samples(9999))
    samples = nominal_samples(100_000)
    samples[90_000:90_050, 1] *= 3
    with pytest.raises(InputError, match=r"abort at interval 90,0[01]\d \(sequence_batch\)"):
        fit_artefact(samples)


def test_calibrate_never_overwrites(tmp_path):
    (tmp_path / "a.json").write_text("precious")
    assert nadgo("calibrate", "--out", tmp_path / "a.json").code == 2
    assert (tmp_path / "a.json").read_text() == "precious"


def test_a_foreign_autocorrelated_trace_passes_fresh_and_aborts_on_a_10_per_cent_shift():
    artefact = fit_artefact(autocorrelated_samples(10**6, seed=0))
    assert judged(artefact, autocorrelated_samples(10**6, seed=1)).abort_at is None
    for scale in (0.9, 1.1):
        assert judged(artefact, autocorrelated_samples(10**4, seed=2, batch=scale)).cause


@pytest.mark.parametrize("feature", range(4))
@pytest.mark.parametrize("shape", ["ramp", "step", "spread"])
def test_drift_is_refused_by_name(feature, shape):
    samples = nominal_samples(100_000).astype(float)
    column, time = samples[:, feature], np.linspace(0, 1, len(samples))
    wobble = np.random.default_rng(0).random(len(samples)) - 0.5
    if shape == "spread":
        column += 10 + wobble * (1 + 4 * column.std() * time)
    else:
        column += 0.4 * column.std() * (time if shape == "ramp" else time > 0.3) + wobble
    named = f"{'spread' if shape == 'spread' else 'mean'} of {FEATURES[feature]}"
    with pytest.raises(InputError, match=named):
        fit_artefact(np.rint(samples).astype(np.uint16))


def test_wander_is_not_drift():
    for seed in range(30):
        require_steady(autocorrelated_samples(20_000, seed, memory=0.995))
        require_steady(PROCESSES["AR(1), 0.999"](10_000, seed))


def test_a_bench_that_is_still_settling_is_refused():
    samples = autocorrelated_samples(100_000, 0)
    samples[:, 3] += (1500 * np.exp(-np.arange(100_000) / 10_000)).astype(np.uint16)
    with pytest.raises(InputError, match="mean of telemetry"):
        require_steady(samples)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_short_capture_passes_fresh_rows_of_its_process(name):
    fresh = PROCESSES[name](300_000, 70)
    for seed, rows in ((71, 10_000), (72, 20_000)):
        artefact = fit_artefact(PROCESSES[name](rows, seed))
        assert artefact.provenance.validation.false_trip_days >= 30
        assert not judged(artefact, fresh).cause


def test_the_stated_sensitivity_is_real_and_more_rows_buy_about_what_was_forecast():
    short, long = (fit_artefact(autocorrelated_samples(rows, 0)) for rows in (10_000, 100_000))
    stated, bought = short.provenance.sensitivity, long.provenance.sensitivity.least_rise
    for feature in (0, 1, 3):
        assert bought[feature] < stated.least_rise[feature]
        assert bought[feature] == pytest.approx(stated.with_more_rows[feature], rel=0.4)
        for share, aborts in ((0.5, False), (1.5, True)):
            fresh = autocorrelated_samples(16_000, 1)
            fresh[:, feature] += round(share * stated.least_rise[feature])
            assert bool(judged(short, fresh).cause) == aborts


def test_a_rate_that_can_be_counted_is_met_and_not_by_far():
    artefact = fit_artefact(nominal_samples(200_000), false_trip_days=2e4 / INTERVALS_PER_DAY)
    jobs = np.split(nominal_samples(10**6, seed=1), 200)
    stated = artefact.provenance.validation.false_abort_rate_high * 10**6
    assert stated / 20 < sum(bool(judged(artefact, job).cause) for job in jobs) <= stated <= 50


NINE = [40, 310, 120, 25, 260, 330, 90, 15, 200]


@pytest.mark.parametrize("pulses", [[[200], [215]], [NINE, [300, *NINE], [300, 300, *NINE]]])
def test_periodic_traffic_passes_at_any_one_level_and_a_strange_batch_aborts(pulses):
    def captured(levels, seed):
        workload = Workload(qubits=4, depth_class=4, rounds=0, pulses=levels)
        return workload, CapturePlan(workload, 100_000, Streams(seed)).whole(references.modelled)

    workload, recording = captured(pulses, 0)
    artefact = fit_artefact(recording.samples, workload=workload)
    fresh = captured(pulses[:1], 1)[1].samples
    assert not judged(artefact, fresh).cause
    fresh[500:, 1] = 0
    assert 500 <= judged(artefact, fresh).abort_at < 504


@pytest.mark.parametrize("clock_mhz", [50, 100, 110, 130])
def test_latencies_are_recovered_from_the_gaps_at_any_clock(clock_mhz):
    rng = np.random.default_rng(0)
    jitter_ns = 10 * rng.integers(-40, 41, 1024)
    dispatched_ns = 6300 * np.arange(1024) + jitter_ns
    cycles = np.ceil((dispatched_ns + rng.normal(300, 20, 1024)) * clock_mhz / 1000).astype(int)
    gaps_ns = np.diff(cycles, prepend=0) * 1000 // clock_mhz
    true_ns = cycles * 1000 / clock_mhz - dispatched_ns
    found_ns = burst_latencies(gaps_ns, jitter_ns, round(true_ns[-1]))
    assert np.abs(found_ns - true_ns).max() <= (1 if 1000 % clock_mhz else 0)


@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_the_latency_window_is_left_no_more_often_than_was_asked(noise):
    def dispatches(count, seed):
        rng = np.random.default_rng(seed)
        queue = rng.poisson(1, count).astype(np.uint16)
        own_ns = 500 + 40 * getattr(rng, noise)(size=count)
        return np.rint(own_ns + 35 * queue).astype(np.int32), queue

    window, risk = fit_window(*dispatches(20_000, 0), rate=1e-5)
    assert window.per_queued_ns == 35
    counted = outside(window, *dispatches(2 * 10**6, 1)).mean()
    assert max(counted, risk.high) <= 2e-5
    assert counted < 2 * risk.high
    assert window.latest_ns < 500 + 40 * (5.5 if noise == "normal" else 16)
    rarest = fit_window(*dispatches(20_000, 0), rate=1e-12)[0]
    assert rarest.latest_ns > 500 + 40 * (6.9 if noise == "normal" else np.log(1e12))


def test_aligning_refits_the_window_and_a_check_sees_a_slower_controller():
    demo = storage.load(references.DEMO)
    recording = CapturePlan(demo.workload, 50_000, Streams(5)).whole(references.modelled)
    slower = Recording(recording.samples, recording.latencies_ns + 150)
    assert (check(demo, recording).moved, check(demo, slower).moved) == (None, "latency")
    assert align(demo, slower.samples).latency == demo.latency
    aligned = align(demo, slower.samples, latencies_ns=slower.latencies_ns)
    assert check(aligned, slower).problem is None
    assert aligned.latency.earliest_ns > demo.latency.earliest_ns + 100
    slower.latencies_ns[45_000] += 300
    with pytest.raises(InputError, match=r"interval 45,000 \(start_time\)"):
        align(demo, slower.samples, latencies_ns=slower.latencies_ns)


def test_the_papers_thresholds_are_plain_quantiles_and_align_to_a_new_environment():
    def shares(artefact, samples):
        delta = judged(artefact, samples).delta(artefact)
        return np.mean(delta > artefact.policy.budget), np.mean(delta >= artefact.policy.kill)

    old = fit_artefact(autocorrelated_samples(400_000, 0), thresholds="paper")
    assert old.provenance.validation.observed
    assert (old.policy.budget, old.policy.kill) == old.provenance.baseline[2:]
    elsewhere = autocorrelated_samples(400_000, 1, batch=1.05)
    assert shares(old, elsewhere)[0] > 0.1
    new = align(old, elsewhere)
    assert (new.design_counts, new.edges) == (old.design_counts, old.edges)
    assert new.provenance.aligned_from == old.checksum
    assert shares(new, elsewhere[:300_000]) == pytest.approx((0.01, 0.001), rel=0.1)


def test_aligned_rare_thresholds_admit_the_new_environment_and_still_abort():
    old, elsewhere = (
        fit_artefact(autocorrelated_samples(400_000, 0)),
        autocorrelated_samples(400_000, 1, 1.1),
    )
    assert judged(old, elsewhere).cause
    new = align(old, elsewhere)
    assert not judged(new, autocorrelated_samples(200_000, 2, 1.1)).cause
    assert judged(new, autocorrelated_samples(10_000, 3, 1.3)).cause


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A trace in a lab's own units, and the artefact made from it."""
    folder = tmp_path_factory.mktemp("lab")
    save_in_lab_units(autocorrelated_samples(100_000, 0), folder / "capture.csv")
    ran = nadgo(
        "calibrate", "--trace", folder / "capture.csv", "--out", folder / "a.json", "--json"
    )
    assert ran.json["intervals"] == 100_000
    return folder


def save_in_lab_units(samples, path):
    rows = (f"{t / 1000};{q};{b};{g / 1000}".replace(".", ",") for g, b, q, t in samples.tolist())
    path.write_text("Bench 2\n\nTelemetry (mW);Queue;Batch;Gap (µs)\n" + "\n".join(rows), "utf-16")


def test_a_trace_gives_one_checksum_a_report_and_edges_in_its_own_unit(lab, tmp_path):
    again = nadgo("calibrate", "--trace", lab / "capture.csv", "--out", tmp_path, "--json").json
    shown = nadgo("artefact", "show", lab / "a.json", "--json").json
    assert again["checksum"] == shown["checksum"]
    assert shown["edges"]["telemetry"][3] == pytest.approx(0.030, rel=0.01)
    page = (lab / "a.html").read_text()
    assert (page.count("<svg"), shown["checksum"] in page, "src=" in page) == (2, True, False)
    assert (
        nadgo(
            "monitor", lab / "capture.csv", "--artefact", lab / "a.json", "--engine", "model"
        ).code
        == 0
    )


def test_the_days_between_false_trips_are_set_and_shown(lab, tmp_path):
    command = "calibrate", "--trace", lab / "capture.csv", "--out", tmp_path / "a.json", "--json"
    stated = nadgo(*command, "--false-trip-days", 3000).json
    default = nadgo("artefact", "show", lab / "a.json", "--json").json
    assert 30 <= default["false_trip_days"] < 100
    assert 3000 <= stated["false_trip_days"] < 10_000
    assert stated["kill"] > default["kill"]
    assert default["latency"] is None
    assert "extrapolating" in stated["false_trip_method"]
    assert 1e-4 < default["sensitivity"]["least_rise"]["telemetry"] < 2e-3
    text = nadgo("artefact", "show", tmp_path / "a.json").stdout
    assert f"{stated['false_trip_days']:g} days" in text
    assert stated["false_trip_method"] in text


def test_the_time_is_outside_the_checksum_but_cannot_be_altered(lab, tmp_path):
    time = storage.load(lab / "a.json").provenance.time
    (tmp_path / "a.json").write_text((lab / "a.json").read_text().replace(time, "1" + time[1:]))
    with pytest.raises(InputError, match="altered"):
        storage.load(tmp_path / "a.json")


@pytest.mark.parametrize("feature", [None, 0, 1, 2, 3])
def test_check_names_the_feature_that_moved(lab, tmp_path, feature):
    samples = autocorrelated_samples(20_000, 5)
    if feature is not None:
        samples[:, feature] += round(2 * samples[:, feature].std())
    save_in_lab_units(samples, tmp_path / "t.csv")
    ran = nadgo("artefact", "check", lab / "a.json", "--trace", tmp_path / "t.csv", "--json")
    expected = (0, True, None) if feature is None else (1, False, FEATURES[feature])
    assert (ran.code, ran.json["valid"], ran.json["moved"]) == expected


def test_diff_shows_only_what_differs(lab, tmp_path):
    first = storage.load(lab / "a.json")
    storage.save(first.replace(crosstalk_norm=0.5), tmp_path / "b.json")
    ran = nadgo("artefact", "diff", lab / "a.json", tmp_path / "b.json", "--json")
    assert ran.json["differences"].keys() == {"checksum", "crosstalk term"}
    assert nadgo("artefact", "diff", lab / "a.json", lab / "a.json", "--json").json["same"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--bench", "bench.toml"), "together"),
        (("--intervals", 200_000), "has 100,000 rows"),
        (("--intervals", 0), "too short"),
        (("--qubits", 4, "--qubits", 8), "one class"),
        (("--false-trip-days", 0), "days between false trips"),
        (("--false-trip-days", "nan"), "days between false trips"),
        (("--false-trip-days", 30, "--thresholds", "paper"), "plain quantiles"),
    ],
)
def test_a_trace_with_options_that_contradict_it_is_refused(lab, tmp_path, more, message):
    ran = nadgo("calibrate", "--trace", lab / "capture.csv", "--out", tmp_path, *more)
    assert (ran.code, message in ran.stderr, list(tmp_path.iterdir())) == (2, True, [])
