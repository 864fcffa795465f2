"""A machine that is short of something: a home folder, memory, disk space or a compiler."""

import errno
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import nadgo as api
from nadgo.cli import main
from nadgo.cli.failures import explained
from nadgo.running import rigs
from nadgo_artefacts import places
from nadgo_artefacts.errors import CompilerError, HardwareError, InputError
from nadgo_artefacts.files import cache_entry
from nadgo_artefacts.progress import silently
from nadgo_gateware import verilator
from nadgo_gateware.boards import tools
from nadgo_sim.references import DEMO
from nadgo_sim.twin import library
from tests.command import nadgo

CIRCUIT = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
BRIEF_RUN = "run", CIRCUIT, "--shots", 2, "--monitor", "model"

WASM_TOOL = '''
import sys, wasmtime
config = wasmtime.Config()
config.cache = True
engine = wasmtime.Engine(config)
store = wasmtime.Store(engine)
module = wasmtime.Module(engine, """
    (module (memory 1) (func (export "grow") (result i32)
        (drop (memory.grow (i32.const 4095))) (memory.size)))""")
print(wasmtime.Instance(store, module, []).exports(store)["grow"](store))
'''
"""Starts Wasmtime as Amaranth's Yosys does, and grows to 4,096 pages, which is 256 MiB."""


def python(*arguments, cap_bytes=None, **options):
    def cap():
        if cap_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *arguments], preexec_fn=cap, text=True, **options)


def error_of(stderr):
    """The one line that is not progress."""
    (line,) = (line for line in stderr.splitlines() if not line.endswith("..."))
    return line


def use_temporary_folder(monkeypatch, folder):
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def no_home(monkeypatch, tmp_path):
    """A home that not even root can write to. Gives the cache that stands in for its own."""
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    caches = "NADGO_CACHE", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR"
    for name in caches:
        monkeypatch.setenv(name, "")
    return use_temporary_folder(monkeypatch, tmp_path / "tmp") / f"nadgo-cache-{os.getuid()}"


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("NADGO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("nadgo_sim.twin.twin.load", library.load.__wrapped__)
    monkeypatch.chdir(tmp_path)


def test_without_a_home_the_cache_is_a_private_temporary_folder(no_home):
    with cache_entry("twins", "a") as path:
        assert path == no_home / "twins" / "a"
    assert no_home.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("planted", ["open to others", "a link"])
def test_a_temporary_cache_that_others_could_fill_is_refused(no_home, tmp_path, planted):
    if planted == "a link":
        no_home.symlink_to(tmp_path)
    else:
        no_home.mkdir()
        no_home.chmod(0o777)
    with pytest.raises(InputError, match=r"not yours alone\. Set NADGO_CACHE"):
        places.cache_folder()


def test_numba_is_given_a_cache_only_if_it_has_none(no_home, monkeypatch, tmp_path):
    monkeypatch.setattr(places, "__file__", str(tmp_path / "places.py"))
    places.move_numba_cache()
    assert not os.environ["NUMBA_CACHE_DIR"]
    monkeypatch.setattr(places, "__file__", str(tmp_path / "home" / "places.py"))
    places.move_numba_cache()
    assert os.environ["NUMBA_CACHE_DIR"] == str(no_home / "numba")


def test_a_signing_key_is_never_kept_in_a_temporary_folder(no_home, monkeypatch):
    monkeypatch.delenv("NADGO_CONFIG")
    ran = nadgo("doctor", "--json")
    (failed,) = (each for each in ran.json["checks"] if each["needed"] and not each["ok"])
    assert (ran.code, failed["name"]) == (1, "signing key")
    assert "Set NADGO_CONFIG" in failed["detail"]


@pytest.mark.parametrize("shortage", ["home", "address space"])
def test_a_webassembly_tool_runs_where_it_would_not_by_itself(shortage, request, tmp_path):
    (tmp_path / "tool.py").write_text(WASM_TOOL)
    if shortage == "home":
        request.getfixturevalue("no_home")
    options = {
        "cap_bytes": 2**31 if shortage == "address space" else None,
        "env": os.environ | {"PYTHONPATH": str(tmp_path)},
    }
    script = "from nadgo_gateware import wasm; d = wasm.run('tool', []); print(d.stdout + d.stderr)"
    assert "WasmtimeError" in python("-m", "tool", **options).stderr
    assert python("-c", script, **options).stdout.strip() == "4096"


def test_a_cap_too_low_for_qiskit_is_refused_at_once():
    done = python("-m", "nadgo", "run", CIRCUIT, cap_bytes=2**29, timeout=60)
    assert done.returncode == 2
    assert "cap of 0.5 GiB on address space. Raise the cap" in error_of(done.stderr)


@pytest.mark.slow
def test_a_run_completes_in_a_gibibyte_of_address_space(tmp_path):
    unset = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    arguments = map(str, BRIEF_RUN)
    done = python("-m", "nadgo", *arguments, cap_bytes=2**30, cwd=tmp_path, env=unset, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("complaint", "kind", "remedy"),
    [
        ("std::bad_alloc", InputError, "ran out of memory"),
        (os.strerror(errno.ENOSPC), HardwareError, "Free some space"),
    ],
)
def test_a_tool_that_runs_short_is_not_a_failed_check(
    complaint, kind, remedy, monkeypatch, tmp_path
):
    tool = tmp_path / "tool"
    tool.write_text(f"#!/bin/sh\necho '{complaint}' >&2\nexit 1\n")
    tool.chmod(0o755)
    monkeypatch.setenv("YOSYS", str(tool))
    with pytest.raises(kind, match=remedy):
        tools.call(["yosys"], tmp_path)
    with pytest.raises(kind, match=remedy):
        verilator.call(tmp_path, tool)


def test_a_truncated_twin_is_built_again(monkeypatch, tmp_path, caplog):
    whole = Path(library.load()._name)
    builds = []
    monkeypatch.setattr(library, "_build", lambda path: builds.append(shutil.copy(whole, path)))
    monkeypatch.setenv("NADGO_CACHE", str(tmp_path))
    for _ in range(2):
        library.load.__wrapped__()
    (cached,) = builds
    cached.unlink()  # This process has it mapped, so it must not shrink in place.
    cached.write_bytes(whole.read_bytes()[:20_000])
    cached.chmod(0o755)
    library.load.__wrapped__()
    assert (len(builds), cached.read_bytes()) == (2, whole.read_bytes())
    assert "fails its checksum" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_text("dents"),
        lambda file: file.chmod(0o644),
        lambda file: file.unlink(),
        lambda file: file.parent.with_suffix(".seal").unlink(),
    ],
    ids=["changed", "not executable", "missing", "not sealed"],
)
def test_a_damaged_folder_in_the_cache_is_discarded(damage, monkeypatch, tmp_path):
    monkeypatch.setenv("NADGO_CACHE", str(tmp_path))
    with cache_entry("benches", "a") as entry:
        entry.mkdir()
        (entry / "top").write_text("whole")
        (entry / "top").chmod(0o755)
    with cache_entry("benches", "a"):
        assert entry.exists()
    damage(entry / "top")
    with cache_entry("benches", "a"):
        assert not entry.exists()


def test_verilator_builds_although_the_temporary_folder_has_a_space(monkeypatch, tmp_path):
    def make(folder):
        (folder / "a.v").write_text("module a(input i, output o); assign o = i; endmodule\n")
        verilator.call(folder, verilator.EXECUTABLE, "--cc", "-Mdir", ".", "a.v")
        verilator.call(folder, "make", "--dry-run", "-f", "Va.mk")

    spaced = use_temporary_folder(monkeypatch, tmp_path / "my files")
    with pytest.raises(api.NadgoError, match="spaces"):
        make(spaced)
    with verilator.scratch_folder() as scratch:
        make(scratch)


@pytest.mark.parametrize("name", ["audit.checkpoint", "pulses.csv", "result.json", "report.html"])
def test_a_disk_that_fills_during_a_run_exits_4(name, monkeypatch, tmp_path):
    def or_full(publish):
        def filling(source, target, **options):
            if Path(target).name == name:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            publish(source, target, **options)

        return filling

    for publish in "link", "replace":
        monkeypatch.setattr(os, publish, or_full(getattr(os, publish)))
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_, **__: "")
    ran = nadgo(*BRIEF_RUN, "--out", tmp_path, "--json")
    assert (ran.code, list(ran.json)) == (4, ["error"])
    assert "free some space" in error_of(ran.stderr).lower()
    assert not [*tmp_path.glob(name), *tmp_path.glob("*.part")]


def test_a_full_disk_under_another_command_exits_4(monkeypatch, tmp_path):
    def full(_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr("nadgo_gateware.export.files.exported", lambda *_: {"a.v": b"module"})
    monkeypatch.setattr(os, "fsync", full)
    ran = nadgo("export", "--out", tmp_path)
    assert (ran.code, list(tmp_path.iterdir())) == (4, [])
    assert "Free some space" in error_of(ran.stderr)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("arguments", [["--help"], ["doctor", "--json"]])
def test_a_full_stdout_exits_4(arguments):
    with Path("/dev/full").open("w") as full:
        done = python("-m", "nadgo", *arguments, stdout=full)
    assert done.returncode == 4
    assert error_of(done.stderr).startswith("error: stdout cannot be written: No space")


@pytest.mark.parametrize(("verdict", "code"), [(0, 141), (3, 3)])
def test_a_closed_pipe_is_silent_and_hides_no_verdict(verdict, code):
    script = f"""
import click, sys
from nadgo.cli import main
from nadgo.running import rigs
main.command("say")(lambda: (click.echo("lost"), sys.exit({verdict})))
main(["say"])
"""
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-c", script, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (code, "")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run", CIRCUIT, "--shots", 2], "--monitor model"),
        (["monitor", "trace.csv", "--artefact", DEMO], "--engine model"),
        (["twin"], None),
    ],
)
def test_without_a_compiler_the_advice_works(arguments, advice, no_compiler, monkeypatch):
    Path("trace.csv").write_text("gap_ns,batch,queue,telemetry\n6300,150,1,20000\n")
    ran = nadgo(*arguments)
    line = ran.stderr.splitlines()[-1]
    assert (ran.code, "build-essential" in line) == (2, True)
    if advice:
        monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_, **__: "")
        assert f"or use {advice}," in line
        assert nadgo(*arguments, *advice.split()).code == 0
    else:
        assert "or use" not in line


@pytest.mark.parametrize("name", main.commands)
def test_no_command_advises_a_flag_that_it_lacks(name):
    advice = str(explained(CompilerError("No compiler", 'monitor="model"'), main.commands[name]))
    flags = [word for word in advice.split() if word.startswith("--")]
    assert "=" not in advice
    assert bool(flags) == (name in {"run", "cut", "monitor"})
    assert all(f"{flag} " in nadgo(name, "--help").stdout for flag in flags)


def test_without_a_compiler_python_and_bench_files_get_their_own_advice(no_compiler):
    with pytest.raises(api.InputError, match='or use monitor="model",'):
        api.run(CIRCUIT, shots=2)
    with pytest.raises(InputError) as raised, rigs.capture_monitors("rtl", silently) as opened:
        opened(np.random.default_rng(0))
    assert "in the bench file" in str(explained(raised.value, main.commands["calibrate"]))


def test_a_fault_of_ours_keeps_its_traceback():
    assert explained(KeyError("x"), None) is None
    assert "ran out of memory" in str(explained(MemoryError(), None))
