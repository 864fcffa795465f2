"""`nadgo calibrate` on a bench: simulated, on loopback, and interrupted."""

from pathlib import Path

import pytest
from qiskit.providers.fake_provider import GenericBackendV2

from nadgo_artefacts import storage
from nadgo_artefacts.errors import HardwareError
from nadgo_calibration.bench.experiments import Experimenter
from nadgo_calibration.bench.file import load_bench
from nadgo_calibration.capture import CapturePlan
from nadgo_host.audit.stream import read
from nadgo_host.padding import PublicClass, Template
from nadgo_host.randomness import Streams
from nadgo_sim.front_end import WATTS_PER_CODE
from nadgo_sim.references import DEMO, SHIPPED
from nadgo_sim.tile import Tile
from tests.command import nadgo
from tests.scpi import KEITHLEY, LAKE_SHORE, instrument
from tests.served import served

EXAMPLES = Path(__file__).parent.parent / "examples"
QUICK = "calibrate", "--intervals", 10_000, "--no-characterise", "--json"
BENCH = """
monitor = "{monitor}"
visa = "@py"
[power]
profile = "keithley-2400"
resource = "{meter.resource}"
[temperature]
profile = "lakeshore-372"
resource = "{thermometer.resource}"
channel = 6
range_k = [0.005, 0.02]
"""


@pytest.mark.slow
def test_the_simulated_bench_gives_the_demos_artefact_and_a_full_report(tmp_path):
    out = tmp_path / "a.json"
    ran = nadgo("calibrate", "--depth-ceiling", 16, "--seed", 0, "--out", out, "--json")
    assert ran.json["checksum"] == storage.load(DEMO).checksum, "stale: run `make artefacts`"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.html", "a.json"]
    page = (tmp_path / "a.html").read_text()
    assert (page.count("<svg"), "MODEL336" in page) == (3, True)


def test_the_demos_artefact_recovered_what_was_injected():
    artefact, tile = storage.load(DEMO), Tile()
    (figures,), injected = artefact.tiles, tile.imperfections
    found = [
        (getattr(each, name), getattr(injected, name)[each.qubit])
        for each in figures.qubits
        for name in ("t1_s", "t2_s", "sx_error", "readout_error")
    ]
    for pair in figures.pairs:
        found.append((pair.zz_hz, injected.zz_hz[pair.qubits]))
        if pair.entangler_error:
            found.append((pair.entangler_error, injected.cz_error[pair.qubits]))
    assert len(found) == 29
    assert all(3 * estimate.error < true for estimate, true in found)
    *others, worst = sorted(abs(each.value - true) / each.error for each, true in found)
    # One set of 29 in thirteen has a value past 3 standard errors, and this one does.
    assert max(others) <= 3
    assert worst == pytest.approx(3.01, abs=0.01)
    paths = [
        each.qubits for each in Template(PublicClass.of(artefact.workload), tile.target).placements
    ]
    assert artefact.crosstalk_norm == pytest.approx(max(map(tile.crosstalk_norm, paths)), rel=0.03)
    assert artefact.telemetry_scale.step == pytest.approx(WATTS_PER_CODE, rel=0.005)


def test_another_backend_is_characterised_and_its_failure_is_a_fault(monkeypatch):
    device = GenericBackendV2(2, ["cx", "rz", "sx", "x"], seed=1)
    figures = Experimenter("other", device, Streams(0)).qubit(1)
    declared = device.target.qubit_properties[1].t1
    assert abs(figures.t1_s.value - declared) < 3 * figures.t1_s.error

    monkeypatch.setattr(device, "run", lambda *_, **__: 1 / 0)
    with pytest.raises(HardwareError, match=r"on qubits \[0\] of other failed"):
        Experimenter("other", device, Streams(0)).qubit(0)


def test_measured_errors_reach_the_router(tmp_path):
    def infidelity(artefact, name):
        storage.save(artefact, tmp_path / f"{name}.json")
        nadgo(
            *("run", EXAMPLES / "qaoa4.qasm", "--monitor", "model", "--shots", 1, "--seed", 0),
            *("--artefact", tmp_path / f"{name}.json", "--out", tmp_path / name),
        )
        route = next(entry for entry in read(tmp_path / name) if entry.kind == "route")
        return [each.infidelity for each in route.candidates]

    demo = storage.load(DEMO)
    tile = demo.tiles[0].model_dump()
    for qubit in tile["qubits"]:
        qubit["readout_error"]["value"] = 0.2
    (good, other), (bad, unchanged) = (
        infidelity(demo, "a"),
        infidelity(demo.replace(tiles=[tile]), "b"),
    )
    assert (bad > good + 0.3, unchanged) == (True, other)


@pytest.mark.slow
def test_a_wired_bench_is_captured_over_its_port_and_named_in_the_provenance(tmp_path):
    with served() as board, instrument(KEITHLEY) as meter, instrument(LAKE_SHORE) as thermometer:
        text = BENCH.format(monitor=board.port, meter=meter, thermometer=thermometer)
        (tmp_path / "bench.toml").write_text(text)
        ran = nadgo(*QUICK, "--bench", tmp_path / "bench.toml", "--seed", 0, "--out", tmp_path)
    assert (ran.code, board.twin.permit) == (0, False), ran.stderr
    artefact = storage.load(Path(ran.json["file"]))
    assert artefact.provenance.instruments == (KEITHLEY["*IDN?"], LAKE_SHORE["*IDN?"])
    assert artefact.provenance.temperature_k == (0.0125, 0.0125)
    assert artefact.provenance.gateware.endswith("at 100 MHz")
    assert artefact.telemetry_scale.step == pytest.approx(WATTS_PER_CODE, rel=0.01)
    window = artefact.latency
    assert window.earliest_ns < 150 < 250 < window.latest_ns
    assert window.per_queued_ns == pytest.approx(60, abs=2)
    assert artefact.edges[1] == pytest.approx(storage.load(SHIPPED / "q4-d4.json").edges[1], abs=1)


def test_a_warm_spell_rejects_its_part_and_the_capture_resumes_to_the_same_artefact(
    tmp_path, monkeypatch
):
    played = []
    part = CapturePlan.part
    monkeypatch.setattr(CapturePlan, "part", lambda *a: played.append(a[1]) or part(*a))
    kelvin = LAKE_SHORE | {"KRDG? 6": ["0.0125"] * 11 + ["0.3", "0.0125"]}
    with instrument(KEITHLEY) as meter, instrument(kelvin) as thermometer:
        text = BENCH.format(monitor="model", meter=meter, thermometer=thermometer)
        (tmp_path / "bench.toml").write_text(text)
        command = *QUICK, "--bench", tmp_path / "bench.toml", "--out"
        warm = nadgo(*command, tmp_path / "a.json", "--seed", 3)
        assert (warm.code, "0.3 K, outside" in warm.stderr) == (4, True)
        assert not (tmp_path / "a.json").exists()
        assert "other settings (seed)" in nadgo(*command, tmp_path / "a.json", "--seed", 4).stderr
        (tmp_path / "a.json.capture" / "part-1.npz").write_bytes(b"PK")
        resumed = nadgo(*command, tmp_path / "a.json")
        assert played == [*range(6), 1, *range(5, 16)]
        whole = nadgo(*command, tmp_path / "b.json", "--seed", 3)
    assert resumed.json["checksum"] == whole.json["checksum"]
    assert storage.load(tmp_path / "a.json").latency
    assert not (tmp_path / "a.json.capture").exists()


def test_several_classes_in_one_command_and_a_check_of_each(tmp_path):
    ran = nadgo(*QUICK, "--qubits", 2, "--qubits", 5, "--seed", 0, "--out", tmp_path)
    small, large = (Path(each["file"]) for each in ran.json["artefacts"])
    assert (small.name, large.name) == ("q2-d4.json", "q5-d4.json")
    assert nadgo("artefact", "check", large, "--seed", 1, "--intervals", 5000).code == 0
    mislabelled = storage.load(small).replace(workload=storage.load(large).workload)
    storage.save(mislabelled, tmp_path / "wrong.json")
    assert nadgo("artefact", "check", tmp_path / "wrong.json", "--seed", 1).code == 1


@pytest.mark.parametrize("path", ["examples/bench.toml", "tests/fixtures/bench-v1.toml"])
def test_the_example_and_version_1_bench_files_open(path):
    assert load_bench(EXAMPLES.parent / path).profiles["dmm"].factor == 18
