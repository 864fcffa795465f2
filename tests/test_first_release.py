"""Programs written against the first release keep working, and the files it stored still open.

`fixtures/first-release` was made by that release, commit d712a9c, and is never regenerated.
"""

import json

import pytest

from nadgo_artefacts import storage
from tests import surface
from tests.command import nadgo
from tests.surface import ABORTED, ARTEFACT, COMPLETED, KEY, RELEASE

RELEASED = json.loads((RELEASE / "surface.json").read_text())


def losses(old, new, where=""):
    """What `new` has dropped or changed of `old`. Additions are not losses."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name in new:
                yield from losses(value, new[name], f"{where}/{name}")
            else:
                yield f"{where}/{name} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        yield from (f"{where}/{name} is gone" for name in old if name not in new)
    elif old != new:
        yield f"{where} was {old!r} and is {new!r}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("surface")


@pytest.fixture(scope="module")
def today(folder):
    return surface.inventory(folder)


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_is_gone_or_changed(today, part):
    assert list(losses(RELEASED[part], today[part])) == []


def test_a_released_command_requires_nothing_new():
    now = surface.commands()
    for command, released in RELEASED["commands"].items():
        required = {flag for flag, facts in now[command].items() if "optional" not in facts}
        assert required <= released.keys(), command


def test_the_comparison_finds_each_kind_of_loss_and_allows_additions():
    old = {"ports": {"permit": "output 1"}, "keys": ["ok"]}
    assert not list(losses(old, {"ports": {"permit": "output 1", "a": 1}, "keys": ["b", "ok"]}))
    assert list(losses(old, {"ports": {"permit": "output 2"}, "keys": []})) == [
        "/ports/permit was 'output 1' and is 'output 2'",
        "/keys/ok is gone",
    ]
    assert list(losses(old, {"ports": {}, "keys": ["ok"]})) == ["/ports/permit is gone"]


@pytest.mark.usefixtures("today")
def test_the_released_artefact_loads_and_gives_the_same_image(folder):
    assert storage.load(ARTEFACT).checksum in (COMPLETED / "audit.jsonl").read_text()
    image = "nadgo_image.bin"
    assert (folder / "export" / image).read_bytes() == (RELEASE / image).read_bytes()


@pytest.mark.usefixtures("today")
def test_the_released_artefact_runs_the_demo(folder):
    run = folder / "completed"
    assert storage.load(run / "artefact.json").checksum == storage.load(ARTEFACT).checksum
    counts = json.loads((run / "result.json").read_text())["counts"]
    assert sum(counts.values()) == 256
    assert set(sorted(counts, key=counts.get)[-2:]) == {"0101", "1010"}
    verified = nadgo("audit", "verify", run, "--replay", "--json").json
    assert (verified["ok"], verified["enforcement"]) == (True, "simulated")


@pytest.mark.parametrize("run", [COMPLETED, ABORTED], ids=["completed", "aborted"])
def test_a_released_run_verifies_replays_exports_and_proves(run, tmp_path):
    result = json.loads((run / "result.json").read_text())
    verified = nadgo("audit", "verify", run, "--key", KEY, "--replay", "--json").json
    assert (verified["ok"], verified["status"], verified["enforcement"]) == (True, run.name, None)
    assert verified["intervals"] == result["intervals"]
    assert nadgo("audit", "export", run).stdout.count("\n") == 1 + result["intervals"]
    proof = tmp_path / "proof.json"
    proof.write_text(nadgo("audit", "prove", run, "--entry", 1).stdout)
    assert nadgo("audit", "check", proof, "--key", KEY).code == 0
