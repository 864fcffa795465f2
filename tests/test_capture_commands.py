"""What the commands do with a lab's capture."""

from pathlib import Path

import numpy as np
import pytest

from nadgo import calibrate
from nadgo_artefacts import storage
from nadgo_calibration.fit import MIN_INTERVALS
from nadgo_sim.references import DEMO
from tests.command import nadgo

CASES = Path(__file__).parents[2] / "shared" / "cases"
HEADER = "gap_ns,batch,queue,telemetry"
OTHER_NAMES = "Period,Pulses,queue,telemetry"
MAP = "--column", "gap_us=Period", "--column", "batch=Pulses"
IN_US = [1e-3, 1, 1, 1]

needs_cases = pytest.mark.skipif(not CASES.exists(), reason="the cases are not at hand")


@pytest.fixture
def capture(tmp_path):
    def capture(factors=1, header=HEADER, rows=MIN_INTERVALS):
        rng = np.random.default_rng(0)
        samples = rng.normal([6300, 180, 2, 1400], [150, 5, 0.4, 20], (rows, 4)).round()
        np.savetxt(path := tmp_path / "t.csv", samples * factors, "%.9g", ",", header=header)
        return path

    return capture


def monitor(trace, *more):
    return nadgo("monitor", trace, "--artefact", DEMO, "--engine", "model", "--json", *more)


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        (IN_US, "looks like microseconds"),
        ([1e-9, 1, 1, 1], "If the unit is seconds"),
        ([0.1, 1, 1, 1], "clock cycles"),
        ([1000, 1, 1, 1], "65,535 ns or more"),
        ([20 / 6.3, 1, 1, 1], "dispatches once in every interval"),
        (0, "every value is zero"),
    ],
)
def test_a_useless_capture_locks_nothing(capture, tmp_path, factors, cause):
    ran = nadgo("calibrate", "--trace", capture(factors), "--out", tmp_path / "a.json")
    assert ran.code == 2
    assert cause in ran.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_a_dead_tap_is_warned_of(capture, caplog):
    calibrate(trace=capture([1, 1, 0, 0]), thresholds="paper")
    assert [each[:19] for each in caplog.messages] == ["The telemetry never"]


def test_judging_gaps_in_the_wrong_unit_is_warned_of(capture, caplog):
    monitor(capture(rows=5))
    assert not caplog.text
    monitor(capture(IN_US, rows=5))
    assert "looks like microseconds" in caplog.text


def test_mapped_columns_give_the_same_artefact_and_verdicts(capture, tmp_path):
    def outcomes(name, trace, *more):
        out = tmp_path / name
        nadgo("calibrate", "--trace", trace, "--thresholds", "paper", "--out", out, *more)
        checked = nadgo("artefact", "check", out, "--trace", trace, "--json", *more)
        return storage.load(out).checksum, checked.json, monitor(trace, *more).json

    assert outcomes("a.json", capture()) == outcomes("b.json", capture(IN_US, OTHER_NAMES), *MAP)


def test_sim_takes_the_map(capture, tmp_path):
    ran = nadgo("sim", "--trace", capture(rows=5), "--out", tmp_path / "sim", *MAP)
    assert ran.code == 2
    assert "no column is called 'Period'" in ran.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("calibrate", "--out", "a.json", *MAP), "Give a --trace"),
        (("monitor", "t.csv", "--column", "Period"), "is not ROLE=NAME"),
        (("monitor", "t.csv", *MAP, *MAP), "given twice"),
    ],
)
def test_a_misused_map_is_refused(arguments, cause):
    ran = nadgo(*arguments)
    assert ran.code == 2
    assert cause in ran.stderr


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize("name", ["units-row", "ila", "timestamps"])
def test_cases_that_read_as_the_clean_one(name):
    assert monitor(CASES / f"{name}.csv").json == monitor(CASES / "clean.csv").json


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize(
    ("name", "words"),
    [("shifted-header", "more names"), ("overflow", ".csv:5:"), ("torn-last-row", ".csv:7:")],
)
def test_cases_that_are_refused_or_warned_of(caplog, name, words):
    assert words in monitor(CASES / f"{name}.csv").stderr + caplog.text
