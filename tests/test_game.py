"""The distinguishing game in a quick form: real jobs, planted leaks, and its statistics."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nadgo.evaluating import wiretap
from nadgo_host.randomness import Streams
from nadgo_sim.evaluation import arena, couples, defences, game
from nadgo_sim.evaluation.couples import EXACT_OBSERVERS, Couple, View, Watched, score_couples
from nadgo_sim.evaluation.observers import score
from nadgo_sim.evaluation.sweep import packed
from tests.command import nadgo

EXAMPLES = Path(__file__).parent.parent / "examples"
DEPTHS, _, FEEDING = game.standard_pairs()
HOUR_S = 3600


def differences(couple):
    return {observer for observer in EXACT_OBSERVERS if couple[f"{observer} differ"]}


def grown(couple, observer):
    """By how much each feature is larger for the second circuit, where it is not the same."""
    changes = couple[f"{observer} changes"] * couple["order"]
    return {name: x for name, x in zip(couple[f"{observer} names"], changes, strict=True) if x}


@pytest.mark.parametrize(
    "pair", [DEPTHS, pytest.param(FEEDING, marks=pytest.mark.slow)], ids=lambda each: each.name
)
def test_real_jobs_look_the_same_to_the_byte(pair):
    couple = Couple(wiretap.Wiretap(), pair, 0, 2)()
    assert differences(couple) == set()
    assert not couple["aborted"].any()


def test_a_late_pulse_passes_the_monitor_and_shows_on_the_gate_lines():
    couple = Couple(wiretap.Wiretap(), DEPTHS, 0, 2, "pulse")()
    assert "pulses" in differences(couple)
    assert min(x for name, x in grown(couple, "pulses").items() if "times" in name) > 0
    assert not couple["aborted"].any()


def test_a_byte_more_shows_in_the_sizes_alone():
    couple = Couple(wiretap.Wiretap(), DEPTHS, 0, 2, "size")()
    assert differences(couple) == {"sizes"}
    assert grown(couple, "sizes") == {"result.json": 1}


def test_a_longer_pause_shows_in_the_pauses_alone(monkeypatch):
    """The tap's clock jumps by an hour where the plant sleeps, so that load cannot matter."""
    slept = []
    clock = SimpleNamespace(
        perf_counter=lambda: time.perf_counter() + HOUR_S * len(slept), sleep=slept.append
    )
    monkeypatch.setattr(wiretap, "time", clock)
    couple = Couple(wiretap.Wiretap(), DEPTHS, 0, 2, "pause")()
    assert differences(couple) == set()
    assert round(grown(couple, "pauses")["all"] / HOUR_S) == len(slept) > 0


@dataclass(frozen=True)
class Invented:
    """Stands for a product with noisy pauses, whose sizes show the circuit on a share of seeds."""

    longer: float = 0
    share: float = 0

    def __call__(self, circuit, seed, shots, plant):
        secret = circuit.size() > 10
        noise = np.random.default_rng([seed, secret]).normal(size=10)
        noise[3] += self.longer * secret
        size = int(secret and seed % 1000 < 1000 * self.share)
        views = dict.fromkeys(EXACT_OBSERVERS, View(b"", {"bytes": 0}))
        views["sizes"] = View(bytes(size), {"bytes": size})
        views["pauses"] = View(noise.tobytes(), dict(zip("abcdefghij", noise, strict=True)))
        return Watched(views, aborted=False)


@pytest.fixture
def scores(monkeypatch):
    circuits = DEPTHS.circuits()
    monkeypatch.setattr(arena.Pair, "circuits", lambda _: circuits)

    def scored(watch, trials):
        played = [Couple(watch, DEPTHS, number, 1)() for number in range(trials)]
        return {by: score_couples(by, [played]) for by in ("log", "sizes", "exact", "pauses")}

    return scored


def test_a_hundred_equal_couples_bound_the_exact_views_but_not_the_pauses(scores):
    seen = scores(Invented(), 100)
    assert seen["exact"].advantage == 0
    assert seen["exact"].advantage_high == pytest.approx(1 - 0.05 ** (1 / 100))
    assert seen["pauses"].advantage_low < 0 < 0.03 < seen["pauses"].advantage_high


def test_the_observers_learn_a_leak_and_their_limits_hold_it(scores):
    seen = scores(Invented(longer=2**0.5, share=0.2), 600)
    for observer, truth in (("pauses", 0.6827), ("sizes", 0.2), ("exact", 0.2)):
        assert 0 < seen[observer].advantage_low < truth < seen[observer].advantage_high
    assert seen["log"].advantage_high < 0.01


def test_an_observer_of_couples_guesses_before_it_is_told(scores):
    assert scores(Invented(share=1), 4)["sizes"].advantage == 3 / 4


def test_the_game_on_two_files(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "nadgo_sim.evaluation.sweep.local_cores",
        lambda tasks: ((key, packed(task)) for key, task in tasks.items()),
    )
    monkeypatch.setattr(game, "DEFENCES", (defences.Defence("none"), defences.FULL))
    monkeypatch.setattr(game, "LEAKS", (1,))
    monkeypatch.setattr(game, "PLANTS", {"size": couples.PLANTS["size"]})
    monkeypatch.setattr(arena, "CALIBRATION_INTERVALS", 30_000)
    (tmp_path / "=ghz.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[4]; creg c[4];'
        "h q[0]; cx q[0], q[1]; measure q -> c;"
    )
    files = EXAMPLES / "qaoa4.qasm", tmp_path / "=ghz.qasm"
    ran = nadgo("evaluate", "game", *files, "--seeds", 1, "--out", tmp_path, "--json").json
    rows = {(row["defence"], row["observer"]): row for row in ran["rows"]}
    for observer in ("trace", "pulses"):
        assert rows["none", observer]["advantage"] >= 0.9
    for observer in EXACT_OBSERVERS:
        full = rows["full", observer]
        assert (full["played"], full["differing"], full["advantage"]) == ("nadgo.run", 0, 0)
        assert full["advantage_high"] == pytest.approx(0.95)
    assert [(row["leak"], row["found"]) for row in ran["plants"]] == [("size", False)]
    assert [row["strength"] for row in ran["leaks"]] == [1]
    assert "Planted leaks" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_tile_whose_power_follows_the_frames_breaks_the_promise(monkeypatch):
    monkeypatch.setattr(arena, "CALIBRATION_INTERVALS", 30_000)
    found = game.Round(DEPTHS, replace(defences.FULL, leak=1), 0, 64, 400)()
    assert score(found["trace"], found["bits"]).advantage_low > 0.05


@pytest.mark.parametrize("defence", defences.DEFENCES, ids=lambda each: each.name)
def test_only_the_baselines_that_should_play_the_same_for_both_circuits(defence):
    played = arena.arena(DEPTHS, 64)
    first, second = (played.play(defence, circuit, Streams(1)).samples for circuit in (0, 1))
    assert np.array_equal(first, second) == defence.oblivious
    assert (first[:, 0].std() > 150) == defence.jitter
    if defence.filled or defence.template:
        assert len(first) == len(second) == 64


def test_only_the_ladder_spares_a_shallow_circuit():
    played = arena.arena(DEPTHS, 64)
    (static,) = (each for each in defences.DEFENCES if each.static)
    padded, laddered = (
        [played.play(defence, circuit, Streams(1)).fidelity for circuit in (0, 1)]
        for defence in (static, defences.FULL)
    )
    assert padded[0] == padded[1] == laddered[1] < laddered[0]


def test_an_observer_is_scored_on_jobs_it_never_saw():
    rng = np.random.default_rng(0)
    bits, noise = rng.integers(2, size=12_000), rng.normal(size=(12_000, 20))
    blind = score(noise, bits)
    assert blind.advantage_low < blind.advantage < blind.advantage_high < 0.05
    noise[:, 3] += 2 * bits
    assert score(noise, bits).advantage == pytest.approx(0.6827, abs=0.03)
