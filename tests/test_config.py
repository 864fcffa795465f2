from pathlib import Path

import numpy as np
import pytest

from nadgo.running.config import load_config
from nadgo_artefacts.errors import InputError
from nadgo_host.routing import RouterSettings
from nadgo_sim.tile import Tile

FIXTURE = Path(__file__).parent / "fixtures" / "config-v1.toml"
EXAMPLE = Path(__file__).parent.parent / "examples" / "backends.toml"
ENTRY = '[[backend]]\nname = "a"\n'
TILE, QPU = ENTRY + 'kind = "tile"\n', ENTRY + 'kind = "qpu"\n'


def backends(path=None, noise=True, **options):
    return load_config(path).backends(noise=noise, rng=np.random.default_rng(1), **options)


def kinds(found):
    return {backend.name: backend.kind for backend in found}


def test_without_a_file_there_are_two_tiles_and_the_papers_weights():
    assert kinds(backends()) == {"tile-a": "tile", "tile-b": "tile"}
    assert load_config().router == RouterSettings(0.5, 0.7, 0.25)


def test_queues_come_from_the_given_stream_with_or_without_noise():
    noisy, clean = ([b.queue() for b in backends(noise=noise) * 10] for noise in (True, False))
    assert noisy == clean
    assert len(set(noisy)) > 2


def test_version_1_reads():
    assert load_config(FIXTURE).router == RouterSettings(leak_weight=1, patience_intervals=32)
    cpu, bench, fridge = backends(FIXTURE)
    assert kinds([cpu, bench, fridge]) == {"cpu": "statevector", "bench": "tile", "fridge": "qpu"}
    assert cpu.target is fridge.target
    assert cpu.crosstalk_norm([0, 1]) == Tile("tile-c").crosstalk_norm([0, 1])
    assert (cpu.queue(), cpu.ideal, fridge.ideal) == (0, True, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_example_reads_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(EXAMPLE.read_text(), encoding, newline="\r\n")
    assert list(kinds(backends(tmp_path / "c.toml")).values()) == ["tile", "tile", "mps"]


def test_devices_replace_the_defaults_and_join_a_files_backends():
    assert kinds(backends(devices=[Tile("mine")])) == {"mine": "qpu"}
    assert len(backends(EXAMPLE, devices=[Tile("mine")])) == 4
    with pytest.raises(InputError, match="different names"):
        backends(EXAMPLE, devices=[Tile("tile-a")])
    with pytest.raises(InputError, match="str is not a Qiskit BackendV2"):
        backends(devices=["mine"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("\nversion = \n", "not valid TOML.*line 2"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("version = 2", "version: input should be 1, not 2"),
        ("[routing]", "unknown key routing"),
        ("router = 1", "router: must be a table"),
        ("[router]\ntau = 1", "router: unknown key tau"),
        ("[router]\nleak_weight = -1", "leak_weight must be .* not -1"),
        ("[router]\nleak_weight = true", "leak_weight must be a number"),
        ("[router]\npatience_intervals = 1.5", "patience_intervals must be a whole number"),
        ("[backend]", r"begin each one with \[\[backend\]\]"),
        ("backend = []", "at least 1"),
        (ENTRY, "backend 1: kind must be"),
        (ENTRY + 'kind = "fpga"', "kind must be .* not 'fpga'"),
        (TILE + "queue = 1", "backend 1: unknown key queue"),
        (TILE + "mean_queue = nan", "backend 1: mean_queue: .*finite"),
        (TILE + TILE, "two backends are named a"),
        (ENTRY + 'kind = "mps"\nlike = "b"', "a is like b"),
        (QPU, "factory is missing"),
        (QPU + 'factory = "lab"', "module:attribute"),
        (QPU + 'factory = "nadgo_sim.tile:Absent"', "cannot import nadgo_sim.tile:Absent"),
        (QPU + 'factory = "nadgo_sim.tile:ROWS"', "gave int"),
        (QPU + 'factory = "nadgo_sim.tile:Tile"\narguments = { rack = 1 }', "arguments.*rack"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        backends(tmp_path / "c.toml")
