"""Calibrating, judging and checking from Python, and that the commands agree."""

import tempfile
from pathlib import Path

import numpy as np
import pandas
import pytest

import nadgo
from nadgo.calibrating.method import Method
from nadgo_artefacts.parameters import FEATURES
from tests.command import nadgo as command
from tests.synthetic import nominal_samples

FIXTURES = Path(__file__).parent / "fixtures"
QAOA = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
NOMINAL = nominal_samples(10_000)
LATER = nominal_samples(1500, seed=1)
SLOWED = np.concatenate([LATER[:1000], LATER[1000:] + np.uint16([400, 0, 0, 0])])
QUICK = {"intervals": 10_000, "characterise": False, "seed": 0}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def artefact():
    return nadgo.calibrate(trace=NOMINAL)


def frame(samples):
    return pandas.DataFrame(samples, columns=list(FEATURES))


def saved(samples):
    frame(samples).to_csv("t.csv", index=False)
    return "t.csv"


def files():
    return sorted(str(path) for path in Path().rglob("*"))


def test_an_array_a_frame_a_file_and_the_command_give_one_artefact(artefact, capsys):
    renamed = frame(NOMINAL).rename(columns={"batch": "N"}).iloc[:, ::-1]
    assert nadgo.calibrate(trace=renamed, columns={"batch": "N"}).checksum == artefact.checksum
    assert nadgo.calibrate(trace=saved(NOMINAL)).checksum == artefact.checksum
    assert (files(), capsys.readouterr().out) == (["t.csv"], "")
    printed = command("calibrate", "--trace", "t.csv", "--json").json
    for key in ("checksum", "intervals", "budget", "kill", "false_trip_days"):
        assert getattr(artefact, key) == printed[key]
    assert (printed["file"], printed["report"]) == ("artefact.json", "artefact.html")
    assert files() == ["artefact.html", "artefact.json", "t.csv"]


def test_an_artefact_is_saved_once_loaded_whole_and_compared(artefact):
    artefact.save("new/a.json")
    assert nadgo.Artefact.load("new/a.json") == artefact
    assert artefact.as_json()["edges"]["batch"] == list(artefact.edges[1])
    assert command("artefact", "show", "new/a.json", "--json").json == artefact.as_json()
    other = nadgo.Artefact.load(FIXTURES / "artefact-v1.json")
    with pytest.raises(nadgo.InputError, match="never overwritten"):
        other.save("new/a.json")
    assert artefact.differences("new/a.json") == {}
    printed = command("artefact", "diff", "new/a.json", FIXTURES / "artefact-v1.json", "--json")
    rows = artefact.differences(other)
    assert rows["checksum"] == (artefact.checksum, other.checksum)
    assert printed.json["differences"] == {name: list(pair) for name, pair in rows.items()}


@pytest.mark.parametrize("engine", ["model", "float", pytest.param("rtl", marks=pytest.mark.slow)])
def test_judge_has_the_commands_keys_and_values(artefact, engine):
    artefact.save("artefact.json")
    printed = command("monitor", saved(SLOWED), "--engine", engine, "--json").json
    assert 1000 <= printed["abort_at"] < 1100
    for given in ((SLOWED, artefact), (frame(SLOWED), "artefact.json"), ("t.csv",)):
        judgement = nadgo.judge(*given, engine=engine)
        assert {key: np.asarray(getattr(judgement, key)).tolist() for key in printed} == printed
    assert (judgement.decision[0], judgement.decision[-1]) == ("ok", "abort")


@pytest.mark.parametrize(("samples", "moved"), [(LATER, None), (SLOWED, "gap_ns")])
def test_check_artefact_has_the_commands_keys_and_values(artefact, samples, moved):
    artefact.save("a.json")
    ran = command("artefact", "check", "a.json", "--trace", saved(samples), "--json")
    found = nadgo.check_artefact(artefact, trace=frame(samples))
    assert {key: getattr(found, key) for key in ran.json} == ran.json
    assert (found.moved, bool(found), ran.code == 0) == (moved, not moved, not moved)


def test_results_are_short_and_escaped_in_a_notebook(artefact):
    marked = artefact.noting(source="<script>")
    assert "&lt;script&gt;" in marked._repr_html_()
    judgement = nadgo.judge(SLOWED, marked, engine="model")
    check = nadgo.check_artefact(marked, trace=SLOWED)
    for result, word in ((marked, "budget"), (judgement, judgement.cause), (check, "gap_ns")):
        assert word in repr(result)
        assert word in result._repr_html_()
        assert max(len(repr(result)), len(str(result))) < 400


def test_a_bench_calibration_with_no_out_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert "2 qubits at depth class 4" in repr(nadgo.calibrate(qubits=2, **QUICK))
    assert files() == []


@pytest.mark.slow
def test_no_class_is_locked_until_all_are_fitted(monkeypatch):
    fit = Method.__call__

    def refusing_the_second(method, recording, workload, norm):
        if workload.qubits == 3:
            raise nadgo.InputError("unfit")
        return fit(method, recording, workload, norm)

    with monkeypatch.context() as patched:
        patched.setattr(Method, "__call__", refusing_the_second)
        with pytest.raises(nadgo.InputError, match="unfit"):
            nadgo.calibrate(qubits=[2, 3], out="all", **QUICK)
    assert [path.name for path in Path("all").iterdir()] == ["q2-d4.json.capture"]
    locked = nadgo.calibrate(qubits=[2, 3], out="all", **QUICK)
    assert locked == [nadgo.Artefact.load(f"all/q{width}-d4.json") for width in (2, 3)]
    assert len(list(Path("all").iterdir())) == 4


def test_a_run_takes_the_artefact_that_calibrate_returns():
    made = nadgo.calibrate(qubits=4, depth_class=8, **QUICK)
    options = {"shots": 8, "seed": 1, "monitor": "model"}
    result = nadgo.run(QAOA, artefact=made, out="run", **options)
    assert (sum(result.counts.values()), result.depth_class) == (8, 8)
    assert nadgo.Artefact.load("run/artefact.json") == made
    assert nadgo.judge("run/trace.csv", made, engine="model").abort_at is None
    assert nadgo.verify("run", replay=True, complete=True)
    with pytest.raises(nadgo.InputError, match=f"artefact {made.checksum[:12]} was calibrated"):
        nadgo.run(QAOA, artefact=[made], depth_class=16, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: nadgo.calibrate(trace=NOMINAL, qubits="4"), "qubits must be a whole number"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, qubits=[2, 4]), "a trace is of one class"),
        (lambda a: nadgo.calibrate(depth_class=4, depth_ceiling=16), "depth_class or depth_ceil"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, bench="b.toml"), "cannot be used together"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, align=a, qubits=4), "cannot be used together"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, thresholds="tight"), "'rare' or 'paper'"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, false_trip_days="30"), "must be a number"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, intervals=1e4), "must be a whole number"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, columns=["gap"]), "must be a dictionary"),
        (lambda a: nadgo.calibrate(trace=NOMINAL, out=3), "out must be a path"),
        (lambda a: nadgo.calibrate(trace=NOMINAL[:, :3], out="a.json"), "its shape is"),
        (lambda a: nadgo.calibrate(trace=NOMINAL[:0]), "no rows"),
        (lambda a: nadgo.calibrate(align=a), "names no class to capture"),
        (lambda a: nadgo.judge(LATER, a, engine="Model"), "engine must be"),
        (lambda a: nadgo.judge(a, LATER), "trace must be"),
        (lambda a: nadgo.judge(LATER), "needs an artefact"),
        (lambda a: nadgo.judge(LATER, {}), "must be an Artefact or"),
        (lambda a: nadgo.check_artefact(a, trace=LATER[:10]), "too few"),
        (lambda a: nadgo.simulate(LATER, a, expect="pass"), "expect must be"),
        (lambda a: nadgo.run(QAOA, artefact=[a, 3]), "an Artefact, a path"),
        (lambda a: a.save(None), "as a path"),
    ],
)
def test_a_wrong_argument_is_named_and_nothing_is_written(artefact, call, words):
    with pytest.raises(nadgo.InputError, match=words):
        call(artefact)
    assert files() == []


@pytest.mark.slow
def test_simulate_has_the_commands_keys_and_a_failure_is_false(artefact):
    simulation = nadgo.simulate(LATER[:9], artefact, expect="abort")
    assert not simulation
    assert "the whole trace was admitted" in simulation._repr_html_()
    assert simulation.junit.is_file()
    artefact.save("artefact.json")
    ran = command("sim", "--trace", saved(LATER[:9]), "--expect", "abort", "--json")
    assert (ran.code, ran.json) == (1, simulation.as_json())
