"""Running cocotb benches on Verilator, against the Verilog that a component is emitted as."""

import io
import shutil
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from amaranth.lib import wiring
from cocotb_tools import config
from cocotb_tools.runner import get_runner

from nadgo_artefacts.errors import CheckError
from nadgo_artefacts.files import cache_entry, digest_of, write_atomically
from nadgo_artefacts.places import is_writable
from nadgo_artefacts.shortages import disk_full

from . import verilator
from .verilog import verilog_file

TOP = "top"

_VERILATE = (
    *verilator.FLAGS,
    *("--cc", "--exe", "--vpi", "--public-flat-rw", "--timescale", "1ns/1ps"),
    *("--prefix", "Vtop", "-Mdir", "."),
    *("-LDFLAGS", f"-Wl,-rpath,{config.libs_dir} -L{config.libs_dir} -lcocotbvpi_verilator"),
    str(config.share_dir / "lib" / "verilator" / "verilator.cpp"),
)
_WAVES = """`verilator_config
tracing_off -scope "*"
tracing_on -scope "top" -levels 1
tracing_on -scope "top.shell.core.verdict__*"
tracing_on -scope "top.shell.core.state"
"""
"""Limits the waveform to the pins and the verdicts. Tracing every signal would take gigabytes."""
_MAKE = ("make", "-f", "Vtop.mk", "OPT_FAST=-Og", "OPT_GLOBAL=-Og")


def run_bench(design: wiring.Component | Path, module: str, folder: Path, **options: Any) -> None:
    """Run cocotb tests as `try_bench` does, and raise `CheckError` if one fails."""
    problems = try_bench(design, module, folder, **options)
    if failed := [f"{name} ({problem})" for name, problem in problems.items() if problem]:
        raise CheckError(f"{module}: {', '.join(failed)} failed. See {folder / 'bench.log'}")


def try_bench(
    design: wiring.Component | Path,
    module: str,
    folder: Path,
    *,
    top: str = TOP,
    seed: int = 0,
    only: str | None = None,
    env: Mapping[str, str] | None = None,
    waves: bool = False,
) -> dict[str, str | None]:
    """Run the cocotb tests in `module` on a component, or a Verilog file whose module is `top`.

    `only` is a regular expression that picks tests by name. `folder` receives `bench.log`,
    `dump.vcd` if `waves` is on, and the JUnit `results.xml`. Returns why each test failed, or None
    where it passed. Raises `CheckError` if the simulation crashed or ran no test.
    """
    source = design if isinstance(design, Path) else verilog_file(design, top)
    results, log = folder.resolve() / "results.xml", folder.resolve() / "bench.log"
    build = _build(source.resolve(), top, waves)
    crashed = True
    # cocotb's runner exits on a failure under pytest and ignores it elsewhere.
    with suppress(SystemExit, RuntimeError):
        get_runner("verilator").test(
            test_module=module,
            test_filter=only,
            hdl_toplevel=top,
            hdl_toplevel_lang="verilog",
            build_dir=build,
            test_dir=folder,
            results_xml=str(results),
            log_file=log,
            seed=seed,
            waves=waves,
            # By default cocotb recompiles every module that a bench imports, numpy included.
            extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "test_*.py", **(env or {})},
        )
        crashed = False

    try:
        cases = list(ElementTree.parse(results).iter("testcase"))
    except (FileNotFoundError, ElementTree.ParseError):
        cases = []
    # The simulator does not report a failed write, so its files may be cut short.
    if not is_writable(results.parent):
        raise disk_full(folder, "it filled up during the simulation")
    problems = {c.attrib["name"]: _problem(c) for c in cases if c.find("skipped") is None}
    if not problems or (crashed and not any(problems.values())):
        raise CheckError(f"{module}: the simulation crashed or ran no test. See {log}")
    return problems


def _problem(case: ElementTree.Element) -> str | None:
    for failure in case.findall("failure") + case.findall("error"):
        return (failure.get("message", "").strip() or "failed").splitlines()[0]
    return None


def _build(source: Path, top: str, waves: bool) -> Path:
    """Build the simulator of `source` unless it is cached, and return its folder."""
    verilate = (*_VERILATE, *(("--trace", "waves.vlt") if waves else ()))
    toolchain = digest_of(verilator.VERSION, version("cocotb"), verilate, _MAKE, _WAVES)
    with cache_entry("benches", f"{toolchain}-{digest_of(source.read_bytes())}") as build:
        if not (build / top).exists():
            with verilator.scratch_folder() as scratch:
                shutil.copy(source, scratch / "design.v")
                (scratch / "waves.vlt").write_text(_WAVES)
                named = "--top-module", top, "-o", top
                verilator.call(scratch, verilator.EXECUTABLE, *verilate, *named, "design.v")
                _share_runtime(scratch, toolchain)
                verilator.call(scratch, *_MAKE)
                build.mkdir(exist_ok=True)
                executable = (scratch / top).read_bytes()
                write_atomically(build / top, executable, overwrite=True, mode=0o777)
    return build


def _share_runtime(scratch: Path, toolchain: str) -> None:
    """Put Verilator's own objects in `scratch`. They take longer to compile than most designs."""
    with cache_entry("benches", f"{toolchain}-runtime.zip") as archive:
        if archive.exists():
            # Extracted files bear the present time, so make finds them up to date.
            shutil.unpack_archive(archive, scratch)
        else:
            verilator.call(scratch, *_MAKE)
            packed = io.BytesIO()
            with ZipFile(packed, "w") as objects:
                for path in scratch.glob("verilated*.o"):
                    objects.write(path, path.name)
            write_atomically(archive, packed.getvalue(), overwrite=True)
