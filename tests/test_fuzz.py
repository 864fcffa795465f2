"""The fuzz targets on seeded mutations of their valid inputs, and the limits of each parser."""

import shutil
import tracemalloc
from itertools import islice
from random import Random

import numpy as np
import pytest

from fuzz import audit, link
from fuzz.mutation import mutate
from fuzz.target import FIXTURES, Target, saved
from fuzz.targets import TARGETS, load
from nadgo_artefacts import storage
from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_gateware.records import Kind
from nadgo_host.audit.layout import LOG
from nadgo_host.audit.verify import verify
from nadgo_host.link import LinkMonitor, reports

MUTATIONS = {"artefact": 40, "entries": 40, "records": 40, "qasm": 60}
"""Fewer where an input costs more than a few milliseconds."""
PEAK_BYTES = 64 * 2**20


def outcomes(name, folder):
    """Whether each of the target's mutations, which are the same every time, was accepted."""
    target, chance, found = load(name), Random(0), []
    seeds = target.seeds()
    for seed in seeds:
        target.read(seed, folder)
    for _ in range(MUTATIONS.get(name, 150)):
        data = chance.choice(seeds)
        for _ in range(chance.randint(1, 2)):
            data = mutate(data, target.words, chance)
        try:
            found.append(target.accepts(data, folder))
        except Exception as error:
            error.add_note(f"The input was {data!r}")
            raise
    return found


@pytest.mark.parametrize("name", TARGETS)
def test_any_input_ends_in_a_result_or_a_nadgo_error(name, tmp_path):
    assert set(outcomes(name, tmp_path)) == {True, False}


@pytest.mark.parametrize(
    ("name", "handled", "escapes"),
    [
        ("frames", "cobs.cobs.DecodeError", "zero byte|not enough input"),
        ("entries", "nadgo_host.audit.entries.ValidationError", "validation error"),
        ("notes", "nadgo_host.audit.proofs.ValidationError", "validation error"),
    ],
)
def test_a_parser_that_has_lost_a_handler_is_found(name, handled, escapes, tmp_path, monkeypatch):
    monkeypatch.setattr(handled, StopIteration)
    with pytest.raises(Exception, match=escapes):
        outcomes(name, tmp_path)


def test_an_overflow_in_numpy_is_a_finding(tmp_path):
    target = Target(lambda data, _: np.float64(data) * 10, list, ())
    assert target.accepts(b"1e307", tmp_path)
    with pytest.raises(RuntimeWarning, match="overflow"):
        target.accepts(b"1e308", tmp_path)


@pytest.mark.parametrize("name", [name for name in TARGETS if name not in ("frames", "records")])
def test_a_long_or_deep_input_is_refused_in_little_memory(name, tmp_path):
    target = load(name)
    seed = target.seeds()[0]
    target.read(seed, tmp_path)  # What it imports is not counted.
    tracemalloc.start()
    try:
        for piece in (b"[", b"(", b'{"a":', b"a.", b"9", b"\xff"):
            assert not target.accepts(seed[:20] + piece * 20_000 + b"a = 1\n", tmp_path)
        assert tracemalloc.get_traced_memory()[1] < PEAK_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["config", "bench"])
@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a" + ".a" * 20_000 + " = 1", "32 levels"),
        ("[a" + " . 'a'.\"a\"" * 10_000 + "]", "32 levels"),
        ("version = " + "[" * 40 + "]" * 40, "32 levels"),
        ("version = " + "[" * 4000 + "]" * 4000, "32 levels"),
        ("version = [" + "0," * 10_001 + "]", "10,000 values"),
        ("version = 0x" + "f" * 4000, "1024 bits"),
    ],
    ids=["key", "header", "arrays", "recursion", "values", "number"],
)
def test_a_toml_file_past_a_limit_is_told_the_limit(name, text, limit, tmp_path):
    with pytest.raises(InputError, match=limit):
        load(name).read(text.encode(), tmp_path)


@pytest.mark.parametrize("version", [b'"1"', b"0", b"null"])
def test_an_artefact_with_a_damaged_version_is_not_blamed_on_this_release(version, tmp_path):
    text = (FIXTURES / "artefact-v1.json").read_bytes()
    path = saved(tmp_path / "a.json", text.replace(b'"version": 1', b'"version": ' + version))
    with pytest.raises(InputError, match=r"no release writes version .*\. Restore it"):
        storage.load(path)


def test_a_log_with_windows_line_ends_is_tampered_and_says_why(tmp_path):
    folder = shutil.copytree(FIXTURES / "audit-v2", tmp_path / "run")
    saved(folder / LOG, (folder / LOG).read_bytes().replace(b"\n", b"\r\n"))
    report = verify(folder, audit.KEY)
    assert (report.state, report.bad_entry) == ("tampered", 0)
    assert "line end converted; copy the run's files as binary" in report.problem


@pytest.mark.parametrize("exponent", [b"1e308", b"-1e308"])
def test_an_exponent_that_would_overflow_is_refused(exponent, tmp_path):
    program = b"OPENQASM 3;\nqubit q;\npow(%s) @ U(1, 2, 0) q;\n" % exponent
    with pytest.raises(InputError, match=r"line 3: the exponent of pow"):
        load("qasm").read(program, tmp_path)


def armed(board, **options):
    monitor = LinkMonitor(board, **options)
    monitor.arm(link.artefact())
    return monitor


@pytest.mark.parametrize(
    ("status", "state"), [(6, "in state 6"), (0xFFFF_FFFF, "in state 7"), (0xFB00_0002, "rejected")]
)
def test_a_status_that_the_host_does_not_know_is_a_hardware_error(status, state):
    with pytest.raises(HardwareError, match=f"did not accept the artefact: it is {state}"):
        armed(link.Board(status))


def test_compact_records_do_not_pass_for_raw_ones():
    board = link.Board()
    monitor = armed(board)
    board.report(next(link.valid_records())[1])
    with pytest.raises(HardwareError, match="0 records are not the 2 intervals"):
        monitor.dispatch(link.BURST)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("kind", Kind)
def test_records_that_never_end_are_cut_off(kind, compact, monkeypatch):
    monkeypatch.setattr(reports, "LIMIT_BYTES", 500)
    board = link.Board()
    monitor = armed(board, compact=compact)
    for _ in range(200):
        board.report(link.record(kind))
    with pytest.raises(HardwareError, match="never end"):
        monitor.dispatch(link.BURST)


@pytest.mark.parametrize("way", ["raw", "compact", "watch"])
def test_the_limit_on_records_is_for_each_wait_and_not_for_a_run(way, monkeypatch):
    batches = list(islice(link.valid_records(), 5))
    monkeypatch.setattr(reports, "LIMIT_BYTES", len(batches[0][way != "raw"]))
    board = link.Board()
    monitor = armed(board, compact=way == "compact")
    if way == "watch":
        monitor.watch(link.artefact())
    for batch in batches:
        board.report(batch[way != "raw"])
        verdicts = monitor.poll() if way == "watch" else monitor.dispatch(link.BURST).verdicts
        assert len(verdicts) == len(link.BURST)
