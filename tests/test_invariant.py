"""What an observer sees never depends on the circuit, with routing and feedback at work."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nadgo.running.options import Options
from nadgo.running.session import play
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Policy
from nadgo_calibration.capture import survey_artefact
from nadgo_host.audit.stream import read
from nadgo_host.link import channel
from nadgo_host.padding import Template
from nadgo_host.padding.brickwork import fit_alike
from nadgo_sim.tile import Tile
from nadgo_sim.twin import Twin
from tests.exact import circuits

BACKENDS = """
[router]
fidelity_weight = 0
[[backend]]
name = "tile-a"
kind = "tile"
mean_queue = 0
[[backend]]
name = "tile-b"
kind = "tile"
mean_queue = 0
[[backend]]
name = "cpu"
kind = "statevector"
mean_queue = 60
"""
PUBLIC_FILES = (
    "trace.csv",
    "pulses.csv",
    "waves.vcd",
    "artefact.json",
    "audit.jsonl",
    "audit.checkpoint",
)


def observed(brickwork, folder, **options):
    """The public files of a job that is always over budget, so that it is retuned and moved."""
    folder.mkdir()
    workload = Template(brickwork.public_class, Tile().target).workload
    policy = Policy(budget=0, kill=100, strike_limit=0xFFFF, cooldown=1)
    storage.save(survey_artefact().replace(workload=workload, policy=policy), folder / "a.json")
    (folder / "backends.toml").write_text(BACKENDS)
    files = {"artefact": folder / "a.json", "config": folder / "backends.toml", "out": folder / "o"}
    play([brickwork], Options.of(waves=True, **files, **options))
    return [(folder / "o" / name).read_bytes() for name in PUBLIC_FILES]


@settings(max_examples=6)
@given(st.data(), st.integers(1, 4), st.integers(0, 2**32))
def test_any_two_circuits_of_a_class_leave_the_same_files(data, qubits, seed):
    pair = fit_alike([data.draw(circuits(qubits, dynamic)) for dynamic in (True, False)])
    with tempfile.TemporaryDirectory() as name:
        first, second = (
            observed(brickwork, Path(name, str(n)), seed=seed, shots=260, monitor="model")
            for n, brickwork in enumerate(pair)
        )
        entries = list(read(Path(name, "0", "o")))
    assert first == second
    assert any(entry.kind == "tune" for entry in entries)
    assert len({entry.backend for entry in entries if entry.kind == "route"}) > 1


@settings(max_examples=2)
@given(circuits(2), circuits(2, dynamic=False))
def test_the_bytes_on_the_link_are_the_same_too(first, second):
    sent = []
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        # A busy machine would make the host repeat a request. The twin keeps its own time.
        patch.setattr(channel, "TIMEOUT_S", 600)
        write = Twin.write
        patch.setattr(
            Twin, "write", lambda twin, data: (sent[-1].extend(data), write(twin, data))[1]
        )
        for n, brickwork in enumerate(fit_alike([first, second])):
            sent.append(bytearray())
            observed(brickwork, Path(name, str(n)), seed=1, shots=20)
    assert sent[0] == sent[1] != b""
