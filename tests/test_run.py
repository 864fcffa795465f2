"""Whole jobs, through the command line and `nadgo.run`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import nadgo as api
from nadgo_host.circuits import load_circuit
from tests.command import nadgo

DEMO = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
PUBLIC_FILES = ("trace.csv", "pulses.csv", "artefact.json", "audit.jsonl", "audit.checkpoint")


def run(out, *options, circuit=DEMO):
    return nadgo("run", circuit, "--out", out, "--json", *options)


def public(folder):
    return [(folder / name).read_bytes() for name in PUBLIC_FILES]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return run(folder, "--seed", 1), folder


def test_the_demo_completes_on_the_rtl(demo):
    ran, folder = demo
    result = ran.json
    assert ran.code == 0
    assert (result["status"], result["monitor"], result["cause"]) == ("completed", "rtl", None)
    assert (result["enforcement"], result["controller"]) == ("simulated", "sequencer RTL")
    assert sum(result["counts"].values()) == 1024
    assert set(sorted(result["counts"], key=result["counts"].get)[-2:]) == {"0101", "1010"}
    assert json.loads((folder / "result.json").read_text()) == result
    assert {path.name for path in folder.iterdir()} == {
        *PUBLIC_FILES,
        *("result.json", "schedule.qasm", "emitted.csv", "report.html"),
        *("audit.receipt", "audit.salts"),
    }
    verified = nadgo("audit", "verify", folder, "--replay", "--key", result["verifier_key"])
    assert verified.code == 0
    assert "simulated" in verified.stdout


def test_the_model_sees_and_decides_what_the_rtl_does(demo, tmp_path):
    ran, folder = demo
    modelled = run(tmp_path, "--seed", 1, "--monitor", "model").json
    assert (tmp_path / "trace.csv").read_bytes() == (folder / "trace.csv").read_bytes()
    assert (modelled["counts"], modelled["margin"]) == (ran.json["counts"], ran.json["margin"])


def test_the_engines_agree_on_a_runs_trace(demo):
    ran, folder = demo
    rtl, model, real = (
        nadgo("monitor", folder / "trace.csv", "--engine", engine, "--json").json
        for engine in ("rtl", "model", "float")
    )
    assert rtl == model
    assert len(rtl["decision"]) == ran.json["intervals"]
    assert rtl["abort_at"] is None
    assert np.abs(np.subtract(rtl["kl"], real["kl"])).max() < 5e-5


@pytest.mark.parametrize("engine", ["rtl", "model", "float"])
def test_a_trace_is_judged_to_its_end_after_an_abort(demo, tmp_path, engine):
    lines = (demo[1] / "trace.csv").read_text().splitlines()[:101] + ["99999,5,0,1"] * 100
    (tmp_path / "trace.csv").write_text("\n".join(lines))
    artefact = demo[1] / "artefact.json"
    ran = nadgo(
        "monitor", tmp_path / "trace.csv", "--artefact", artefact, "--engine", engine, "--json"
    )
    abort_at = ran.json["abort_at"]
    assert ran.code == 3
    assert 100 <= abort_at < 105
    assert ran.json["decision"][abort_at:] == ["abort"] * (200 - abort_at)
    assert ran.json["kl"][-1] > ran.json["kl"][abort_at]


def test_two_circuits_of_a_class_look_the_same(tmp_path):
    sparse = QuantumCircuit(4, 1)
    sparse.x(2)
    sparse.measure(2, 0)
    results = [
        api.run(circuit, seed=5, shots=300, out=tmp_path / name)
        for name, circuit in (("a", DEMO), ("b", sparse))
    ]
    assert results[0].counts.keys() != results[1].counts.keys()
    assert public(tmp_path / "a") == public(tmp_path / "b")


def test_without_a_seed_no_two_runs_look_the_same(tmp_path):
    for name in "ab":
        run(tmp_path / name, "--shots", 10, "--monitor", "model")
    assert public(tmp_path / "a")[0] != public(tmp_path / "b")[0]


def test_without_noise_the_counts_are_the_circuits_own(tmp_path):
    counts = run(tmp_path, "--no-noise", "--shots", 20_000, "--monitor", "model", "--seed", 0)
    ideal = Statevector(load_circuit(DEMO).remove_final_measurements(False)).probabilities_dict()
    assert sum(abs(counts.json["counts"].get(k, 0) / 20_000 - p) for k, p in ideal.items()) < 0.04


@pytest.mark.parametrize("attack", ["rl", "timing"])
def test_the_rtl_ends_an_attacked_job(tmp_path, attack):
    ran = run(tmp_path, "--attack", attack, "--seed", 2)
    assert (ran.code, ran.json["status"], ran.json["counts"]) == (3, "aborted", None)
    assert len((tmp_path / "trace.csv").read_text().splitlines()) == 1 + ran.json["intervals"]
    report = (tmp_path / "report.html").read_text()
    assert ran.json["cause"] in report
    assert "Counts" not in report
    assert nadgo("audit", "verify", tmp_path, "--replay", "--json").json["status"] == "aborted"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--shots", 0], "shots must be from 1"),
        (["--depth-class", 1], "use 3 or more"),
        (["--artefact", "nowhere.json"], "nowhere.json: cannot be read"),
        (["--commitment", "abc"], "64 hex digits"),
    ],
)
def test_bad_options_exit_2_and_leave_nothing(tmp_path, options, cause):
    ran = run(tmp_path / "out", *options)
    assert ran.code == 2
    assert cause in ran.stderr
    assert cause in ran.json["error"]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "c.qasm: cannot be read"), ("qreg q[1];\nh r[0];", "c.qasm, line 2")]
)
def test_a_missing_or_invalid_circuit_exits_2(tmp_path, text, cause):
    if text:
        (tmp_path / "c.qasm").write_text(text)
    ran = run(tmp_path / "out", circuit=tmp_path / "c.qasm")
    assert ran.code == 2
    assert cause in ran.stderr


def test_an_altered_or_mismatched_artefact_exits_2(demo, tmp_path):
    artefact = demo[1] / "artefact.json"
    (tmp_path / "a.json").write_text(artefact.read_text().replace('"kill":4', '"kill":5'))
    altered = run(tmp_path / "out", "--artefact", tmp_path / "a.json")
    mismatched = run(tmp_path / "out", "--artefact", artefact, "--depth-class", 6)
    assert (altered.code, mismatched.code) == (2, 2)
    assert "checksum does not match" in altered.stderr
    assert "nadgo calibrate --qubits 4 --depth-class 6" in mismatched.stderr


def test_a_folder_that_holds_a_run_is_left_alone(demo):
    before = public(demo[1])
    assert run(demo[1], "--monitor", "model").code == 2
    assert public(demo[1]) == before


def test_the_model_monitor_needs_no_compiler(tmp_path):
    def code(monitor):
        command = [sys.executable, "-m", "nadgo", "run", DEMO, "--shots", "8", "--monitor", monitor]
        bare = {"PATH": "", "NADGO_CACHE": str(tmp_path), "NADGO_CONFIG": str(tmp_path)}
        ran = subprocess.run(command, cwd=tmp_path, env=bare, capture_output=True, text=True)
        return ran.returncode, "--monitor model" in ran.stderr

    assert (code("model"), code("rtl")) == ((0, False), (2, True))


def test_help_imports_no_heavy_library():
    script = "import sys, nadgo.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "click" in loaded.split()
    assert not {"numpy", "qiskit", "amaranth", "numba", "pydantic", "rich"} & set(loaded.split())


@pytest.mark.slow
def test_a_noisy_32_qubit_ghz_state_runs_within_4_gb_of_address_space(tmp_path, any_class):
    script = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
import nadgo, qiskit
ghz = qiskit.QuantumCircuit(32)
ghz.h(0)
ghz.cx(range(31), range(1, 32))
ghz.measure_all()
options = dict(shots=64, seed=0, monitor="model", artefact={str(any_class)!r})
for noise in (False, True):
    counts = nadgo.run(ghz, noise=noise, **options).counts
    print(len(counts), sum(counts.values()))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    ideal, noisy = (tuple(map(int, line.split())) for line in done.stdout.splitlines())
    assert ideal == (2, 64) < noisy
