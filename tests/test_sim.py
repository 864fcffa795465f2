"""`nadgo sim`, as a user's CI would run it."""

from xml.etree import ElementTree

import pytest

from nadgo_sim.references import DEMO
from tests.command import nadgo


def failures(folder):
    cases = ElementTree.parse(folder / "results.xml").iter("testcase")
    return [case.find("failure") is not None for case in cases]


@pytest.mark.slow
def test_the_demos_artefact_passes(tmp_path):
    ran = nadgo("sim", "--out", tmp_path, "--expect", "admit", "--waves", "--json")
    assert (ran.code, ran.json["ok"]) == (0, True)
    assert failures(tmp_path) == [False] * 3
    with (tmp_path / "dump.vcd").open() as waves:
        declared = waves.read(20_000).partition("$enddefinitions")
    assert declared[1]
    assert {"permit", "verdict__payload.kl_sum"} <= set(declared[0].split())


@pytest.mark.slow
def test_an_artefact_that_stops_nothing_fails(tmp_path, any_class):
    (tmp_path / "t.csv").write_text("gap_ns,batch,queue,telemetry\n" + "6300,5,0,1\n" * 9)
    ran = nadgo(
        *("sim", "--artefact", any_class, "--trace", tmp_path / "t.csv"),
        *("--expect", "abort", "--out", tmp_path),
    )
    assert ran.code == 1
    assert "the whole trace was admitted" in ran.stdout
    assert "admitted 1024 intervals of saturated taps" in ran.stdout
    assert failures(tmp_path) == [True, False, True]


def test_bad_input_exits_2(tmp_path, any_class):
    (tmp_path / "file").touch()
    assert "Give a --trace" in nadgo("sim", "--artefact", any_class).stderr
    assert nadgo("sim", "--artefact", DEMO, "--out", tmp_path / "file").code == 2
