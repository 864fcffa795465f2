"""`nadgo compile`, the channels file, and what the Qblox target writes or refuses."""

import json
import re
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

from nadgo import InputError
from nadgo.building import programs as compiling
from nadgo_host.targets import qblox
from nadgo_host.targets.channels import EXAMPLE, Envelope, load_channels
from tests.command import nadgo

ROOT = Path(__file__).parent.parent
DEMO, LAB = ROOT / "examples" / "qaoa4.qasm", ROOT / "examples" / "qblox"


def measured(qubits, *flipped):
    circuit = QuantumCircuit(qubits)
    for qubit in flipped:
        circuit.x(qubit)
    circuit.measure_all()
    return circuit


def texts(circuit, out, **keywords):
    compiled = compiling.compile(circuit, target="qblox", seed=3, out=out, **keywords)
    return {path.name: path.read_text() for path in compiled.files}


def shapes(files):
    """All of each file but its phase operands."""
    return {n: (len(t.encode()), re.sub(r"set_ph +\d+", "set_ph", t)) for n, t in files.items()}


def test_the_demo_compiles_with_no_flag_but_the_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = nadgo("compile", DEMO, "--target", "qblox", "--json")
    assert (ran.code, ran.json["depth_class"]) == (0, 16)
    files = [Path(name) for name in ran.json["files"]]
    assert sorted(path.name[0] for path in files) == [*"ddddmmmmsuuu"]
    assert sorted(files[0].parent.iterdir()) == sorted(files)
    for path in files:
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        assert [*json.loads(path.read_text())] == [
            "waveforms",
            "weights",
            "acquisitions",
            "program",
        ]


def test_two_circuits_of_a_class_differ_only_in_phase_operands(tmp_path):
    demo, shallow = texts(DEMO, tmp_path / "a"), texts(measured(4, 1), tmp_path / "b")
    assert shapes(demo) == shapes(shallow)
    assert [name[0] for name in demo if demo[name] != shallow[name]] == [*"dddd"]


@pytest.mark.parametrize(
    "leaky",
    [
        lambda phase_rad: f"set_ph {round(phase_rad * 1e8)}",
        lambda phase_rad: f"set_ph {round(phase_rad * 1e8):9}" if phase_rad < 6 else f"{'nop':16}",
    ],
    ids=["operand's width", "instruction left out"],
)
def test_a_planted_leak_shows(tmp_path, monkeypatch, leaky):
    monkeypatch.setattr(qblox, "_set_phase", leaky)
    assert shapes(texts(DEMO, tmp_path / "a")) != shapes(texts(measured(4, 1), tmp_path / "b"))


def test_a_configuration_gives_the_device_and_its_channels_without_connecting(tmp_path):
    files = texts(DEMO, tmp_path, config=LAB / "config.toml", depth_class=8)
    assert "set_freq 500000000\\n" in files["m3.json"]
    assert "set_mrk 8\\n" in files["strobe.json"]


def conditional():
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "keywords", "reason"),
    [
        (conditional(), {}, "mid-circuit readouts.*constant time"),
        (measured(1), {"depth_ceiling": 256}, "instructions, and its sequencer holds 16,384"),
        (measured(1), {"shots": 30_000}, "150,000 outcomes.*at most 26,214 shots"),
        (measured(1), {"target": "opx"}, "one of qblox, qick, openpulse, not 'opx'"),
    ],
)
def test_what_cannot_be_played_is_refused_and_nothing_is_written(
    tmp_path, circuit, keywords, reason
):
    with pytest.raises(InputError, match=reason):
        compiling.compile(circuit, out=tmp_path / "out", **{"target": "qblox"} | keywords)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("24e-9", "20e-9", "last 24 ns or more"),
        ("dt=4e-9", "dt=5e-9", "grid of 4 ns"),
        ("1560e-9", "6000e-9", "a segment holds 5500"),
    ],
)
def test_a_device_that_a_cluster_cannot_play_is_refused(tmp_path, old, new, reason):
    lab = shutil.copytree(LAB, tmp_path / "lab", ignore=shutil.ignore_patterns("__pycache__"))
    (lab / "qblox_lab.py").write_text((LAB / "qblox_lab.py").read_text().replace(old, new))
    with pytest.raises(InputError, match=reason):
        texts(DEMO, tmp_path / "out", config=lab / "config.toml", depth_class=8)


def test_programs_are_never_mixed_with_earlier_files(tmp_path):
    (tmp_path / "d0.json").write_text("mine")
    ran = nadgo("compile", DEMO, "--target", "qblox", "--depth-class", 8, "--out", tmp_path)
    assert (ran.code, "is not empty" in ran.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("version = 1", "version = 2", "version"),
        ("[channel.d0]", "[channel.q0]", "named like d3, m3 or u3_4, not 'q0'"),
        ("\nsx =", "\nmeasure =", r"\[drive\] plays sx, not measure"),
        ("amplitude = 0.25", "amplitude = 2", "drive: sx: amplitude"),
        ("frequency_hz = 75e6", "", r"no frequency_hz for m1. Add it to \[channel.m1\]"),
        ("frequency_hz = 75e6", "frequency_hz = 7e9", "m1 is at 7000 MHz"),
        ("sequencer = 3, marker = 3", "sequencer = 3, marker = 0", "marker 0 of slot 6 to both"),
        ("sequencer = 3, marker = 3", "sequencer = 2, marker = 3", "sequencer 2 of slot 6 to both"),
        ("marker = 3 }", "marker = 3, markers_held = [1] }", "marker 1 of slot 6 to both"),
        ("slot = 8,", "acquire_delay_ns = 2000, slot = 8,", "acquire_delay_ns below 1548"),
    ],
)
def test_a_mistake_in_the_channels_is_named(tmp_path, old, new, reason):
    path = tmp_path / "channels.toml"
    path.write_text((LAB / "channels.toml").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=reason):
        texts(DEMO, tmp_path / "out", channels=path, config=LAB / "config.toml", depth_class=8)


def test_a_channels_file_of_version_1_opens_whole():
    channels = load_channels(ROOT / "tests" / "fixtures" / "channels-v1.toml")
    own, plain = channels.of("d0"), channels.of("d7")
    assert (own.frequency_hz, own.envelope("sx").amplitude) == (-80e6, 0.31)
    assert (own.qblox.slot, own.qblox.marker, own.qblox.markers_held) == (6, 2, [0])
    assert (plain.frequency_hz, plain.envelope("sx").drag_ns, plain.qblox) == (100e6, 0.4, None)
    assert (channels.trigger_address, channels.strobe.qblox.sequencer) == (3, 5)
    assert channels.of("m0").qick.readout == 0
    assert load_channels() == load_channels(EXAMPLE)


@pytest.mark.parametrize("shape", ["gaussian", "cosine"])
def test_drag_is_the_slope_of_the_envelope(shape):
    samples = Envelope(shape=shape, amplitude=0.5, drag_ns=2).samples(24, 2400)
    assert samples.real[[0, 1200, -1]] == pytest.approx([0, 0.5, 0], abs=1e-3)
    assert samples.imag == pytest.approx(2 * np.gradient(samples.real, 0.01), abs=1e-3)
