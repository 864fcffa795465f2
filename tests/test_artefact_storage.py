import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nadgo_artefacts import storage
from nadgo_artefacts.errors import InputError
from tests.synthetic import synthetic_artefact

ARTEFACT = synthetic_artefact(limit=20)
TEXT = storage.serialise(ARTEFACT).decode()
FIXTURE = Path(__file__).parent / "fixtures" / "artefact-v1.json"
SECOND = FIXTURE.with_name("artefact-v2.json").read_text()


def test_version_1_still_opens():
    artefact = storage.load(FIXTURE)
    assert storage.serialise(artefact) == FIXTURE.read_bytes()
    assert artefact.edges[1] == (100, 180, 220, 300)


def test_version_1_from_a_bench_still_opens_whole():
    path = FIXTURE.with_name("artefact-v1-bench.json")
    artefact = storage.load(path)
    assert storage.serialise(artefact) == path.read_bytes()
    assert (artefact.tiles[0].name, artefact.provenance.temperature_k) == ("tile-a", (3.982, 3.982))


def test_version_2_still_opens():
    artefact = storage.load(FIXTURE.with_name("artefact-v2.json"))
    assert storage.serialise(artefact).decode() == SECOND
    assert dict(artefact.latency) == {"earliest_ns": 65, "latest_ns": 333, "per_queued_ns": 60}
    assert artefact.provenance.sensitivity.least_rise == (82, 8.1, 0.2, 20)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_an_editor_may_reformat_it(tmp_path, encoding):
    text = json.dumps(json.loads(TEXT), indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "a.json").write_bytes(text.encode(encoding))
    assert storage.load(tmp_path / "a.json") == ARTEFACT


@given(st.sampled_from([at for at, char in enumerate(TEXT[:-1]) if char != "\n"]))
def test_any_altered_character_is_refused(tmp_path_factory, at):
    path = tmp_path_factory.mktemp("altered") / "a.json"
    path.write_text(TEXT[:at] + ("7" if TEXT[at] != "7" else "8") + TEXT[at + 1 :])
    with pytest.raises(InputError, match=r"a\.json"):
        storage.load(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace('"kill":100.0', '"kill":101.0'), "checksum does not match"),
        (TEXT.replace('"kill":100.0', '"kill":NaN'), "policy.kill is invalid"),
        (TEXT.replace('"kill":100.0', '"kill":1,"kill":100.0'), "a key appears twice"),
        (TEXT.replace('"window":128', '"window":64'), "its estimator"),
        (TEXT.replace('"version": 1', '"version": 3'), "version 3.*Upgrade"),
        (TEXT.replace('"version": 1', '"version": 2'), "not those of version 2"),
        (SECOND.replace('"version": 2', '"version": 1'), "not those of version 1"),
        (SECOND.replace('"latest_ns":333', '"latest_ns":334'), "checksum does not match"),
        (SECOND.replace('"latest_ns":333', '"latest_ns":64'), "earliest_ns <= latest_ns"),
        (SECOND.replace('"per_queued_ns":60', '"per_queued_ns":4096'), "per_queued_ns is invalid"),
        (TEXT[:300], r"a\.json:\d+: not an artefact"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "not an artefact"),
        (" " * (storage.LIMIT_BYTES + 1), "limit of 4 MiB"),
    ],
    ids=lambda value: value[:24],
)
def test_each_refusal_names_its_cause(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        storage.load(tmp_path / "a.json")


def test_saving_never_overwrites(tmp_path):
    (tmp_path / "a.json").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        storage.save(ARTEFACT, tmp_path / "a.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
