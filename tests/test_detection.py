"""The demo's job over 40 seeds. The model stands in for the RTL, which it equals bit for bit."""

from pathlib import Path
from statistics import median

import pytest

from benchmarks.detection import FIRST_RELEASE_DELAYS, job
from nadgo.cli.run import run
from nadgo.running.options import Options
from nadgo.running.session import play
from nadgo_artefacts import storage
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.brickwork import fit_circuit
from nadgo_sim import references
from nadgo_sim.attacks import ATTACKS, SINGLE_EVENTS

DEMO = fit_circuit(load_circuit(Path(__file__).parent.parent / "examples" / "qaoa4.qasm"))


def sessions(folder, **options):
    return [
        play([DEMO], Options.of(seed=seed, out=folder / str(seed), monitor="model", **options))
        for seed in range(40)
    ]


def test_every_nominal_seed_completes_and_both_tiles_get_work(tmp_path):
    played = sessions(tmp_path, noise=False)
    assert [each.result.status for each in played] == ["completed"] * 40
    assert {each.first.placed.backend.name for each in played} == {"tile-a", "tile-b"}


@pytest.mark.parametrize("attack", ATTACKS)
def test_every_attacked_seed_aborts_with_nothing_released(tmp_path, attack):
    played = sessions(tmp_path, attack=attack)
    assert [(each.result.status, each.outcome.counts) for each in played] == [
        ("aborted", None)
    ] * 40
    assert median(each.result.intervals for each in played) <= 2 * FIRST_RELEASE_DELAYS[attack]


@pytest.mark.parametrize("attack", ATTACKS)
def test_the_statistical_rules_alone_catch_every_seed(attack):
    artefact = storage.load(references.DEMO)
    jobs = [job(artefact, seed, attack, 1024, exact=False) for seed in range(40)]
    assert all(cause and not cause.is_external for _, cause in jobs)
    assert median(delay for delay, _ in jobs) <= 2 * FIRST_RELEASE_DELAYS[attack]


def test_the_command_offers_every_attack():
    (option,) = (each for each in run.params if each.name == "attack")
    assert tuple(option.type.choices) == ("none", *ATTACKS, *SINGLE_EVENTS)
