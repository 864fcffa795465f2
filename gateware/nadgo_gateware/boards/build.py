"""From a platform to a bitstream that meets its clock."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from pathlib import Path

from amaranth.build import Platform
from amaranth.build.run import BuildPlan, LocalBuildProducts

from nadgo_artefacts.errors import CheckError, HardwareError, InputError
from nadgo_artefacts.files import cache_entry, digest_of, write_into
from nadgo_artefacts.progress import Progress, silently

from ..capture import STRAY_CYCLES, TRIP_CYCLES
from ..core.ports import DECISION_CYCLES
from ..identity import code_of
from ..stopwatch import require_clock
from . import netlist, tools
from .design import BoardDesign

NAME = "nadgo"
SEEDS = (1, 2, 3, 4, 5, 6)
"""Placement is random, and moves Fmax by several per cent. These are tried in turn."""

_AFTER_READ = (
    "proc; memory_collect; setparam -set RD_COLLISION_X_MASK 1'1 a:no_rw_check t:$mem_v2 %i"
)
"""Amaranth cannot say that a read of the word being written is undefined, and Yosys overlooks the
attribute on such a port. It would then put a bypass after each block RAM's slow output."""
_PLACER = "--placer-heap-timingweight", "30", "--placer-heap-critexp", "4"
"""These weigh the slowest paths more than nextpnr does by default."""

_BITSTREAM, _REPORT, _TIMING_LOG = f"{NAME}.bit", f"{NAME}.report.json", f"{NAME}.tim"
_NETLIST = f"{NAME}.json"
_LOGS = (_REPORT, _TIMING_LOG, f"{NAME}.rpt", f"{NAME}.lpf")


@dataclass(frozen=True)
class Build:
    """The figures are nextpnr's own."""

    bitstream: Path
    clock_mhz: int
    fmax_mhz: float
    input_ns: float
    """The longest delay from any input pad to a flip-flop, its setup time included."""
    output_ns: float
    """The longest delay from a clock edge to any output pad."""
    resources: dict[str, dict[str, int]]
    """`used` and `available`, for each kind of cell in use."""
    decision_cycles: int = DECISION_CYCLES

    @property
    def latency_ns(self) -> float:
        """From a complete sample to the permit's pad."""
        return round(self.decision_cycles * 1000 / self.clock_mhz + self.output_ns, 1)

    @property
    def pin_to_pin_ns(self) -> float:
        """From the edge of the strobe that completes a sample, at its pad, to the permit's pad."""
        return self._between_pads_ns(TRIP_CYCLES)

    @property
    def stray_pulse_ns(self) -> float:
        """From a gate line rising outside a segment, at its pad, to the permit's pad."""
        return self._between_pads_ns(STRAY_CYCLES)

    def _between_pads_ns(self, edges: int) -> float:
        """At worst an input just misses a clock edge, so the first edge costs a whole cycle too."""
        return ceil(10 * (self.input_ns + edges * 1000 / self.clock_mhz + self.output_ns)) / 10


def build(
    platform: Platform,
    clock_mhz: int,
    out: Path,
    progress: Progress = silently,
    *,
    adc: bool = False,
) -> Build:
    """Builds are cached by design and toolchain. Missed timing raises `CheckError`.

    `out` is left with this build's bitstream or, after a failure, with none.
    """
    require_clock(clock_mhz)
    progress("Elaborating", 0, None)
    plan = platform.prepare(
        BoardDesign(clock_mhz, adc=adc), NAME, emit_src=False, script_after_read=_AFTER_READ
    )
    commands = json.loads(plan.files[f"build_{NAME}.json"])["commands"]
    progress("Finding the tools (YoWASP compiles them on first use)", 0, None)
    toolchain = [tools.version(tools.find(command[0])) for command in commands]
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / _BITSTREAM).unlink(missing_ok=True)
        with cache_entry("bitstreams", digest_of(plan.digest(), toolchain, _recipe())) as cached:
            if not cached.exists():
                with tempfile.TemporaryDirectory(dir=cached.parent) as scratch:
                    _implement(plan, commands, clock_mhz, Path(scratch), progress).rename(cached)
            write_into(out, {path.name: path.read_bytes() for path in cached.iterdir()})
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from error

    built = _read_report(out, clock_mhz)
    if built.fmax_mhz < clock_mhz:
        raise CheckError(
            f"timing was missed: {built.fmax_mhz} MHz at best in {len(SEEDS)} placements, for a "
            f"clock of {clock_mhz} MHz. See {out / _TIMING_LOG}, or lower --clock-mhz."
        )
    return built


def program(platform: Platform, built: Build) -> None:
    """Load the bitstream in the way that the platform describes."""
    products = LocalBuildProducts(built.bitstream.parent)
    try:
        with _stdout_to_stderr():
            platform.toolchain_program(products, NAME)
    except NotImplementedError as error:
        raise InputError("this platform does not say how to program it") from error
    except FileNotFoundError as error:
        raise InputError(
            f"{error.filename} is not installed. Install it, or load {built.bitstream} yourself."
        ) from error
    except subprocess.CalledProcessError as error:
        raise HardwareError(
            f"{Path(error.cmd[0]).name} could not program the board. Check its cable and power."
        ) from error


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep what other programs print off stdout, which is for results."""
    stdout = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def _recipe() -> list[str]:
    """What decides a bitstream besides the plan and the tools: the seeds, options and edits."""
    return [code_of(Path(path).read_bytes()) for path in (__file__, netlist.__file__)]


def _implement(
    plan: BuildPlan, commands: list[list[str]], clock_mhz: int, scratch: Path, progress: Progress
) -> Path:
    """The folder of products from the first placement that meets the clock, or else the best."""
    synthesise, place_and_route, pack = commands
    plan.extract(scratch)
    progress("Synthesising", 0, None)
    tools.call(synthesise, scratch)
    synthesised = json.loads((scratch / _NETLIST).read_text())
    netlist.absorb_registers(synthesised["modules"][NAME])
    (scratch / _NETLIST).write_text(json.dumps(synthesised))
    best, best_mhz = scratch / "best", 0.0
    best.mkdir()
    for seed in SEEDS:
        progress(f"Placing and routing, seed {seed}", 0, None)
        options = "--seed", str(seed), "--timing-allow-fail", "--report", _REPORT
        tools.call([*place_and_route, *_PLACER, *options], scratch)
        fmax_mhz = _read_report(scratch, clock_mhz).fmax_mhz
        if met := fmax_mhz >= clock_mhz:
            tools.call(pack, scratch)
        if fmax_mhz > best_mhz:
            best_mhz = fmax_mhz
            for name in _LOGS + (_BITSTREAM,) * met:
                shutil.copy(scratch / name, best)
        if met:
            break
    return best


def _read_report(folder: Path, clock_mhz: int) -> Build:
    report = json.loads((folder / _REPORT).read_text())

    def slowest_ns(pads: str, clocked: str) -> float:
        paths = (p for p in report["critical_paths"] if p[pads] == "<async>" != p[clocked])
        return round(max(sum(step["delay"] for step in path["path"]) for path in paths), 2)

    return Build(
        bitstream=folder / _BITSTREAM,
        clock_mhz=clock_mhz,
        fmax_mhz=int(100 * min(clock["achieved"] for clock in report["fmax"].values())) / 100,
        input_ns=slowest_ns("from", "to"),
        output_ns=slowest_ns("to", "from"),
        resources={cell: use for cell, use in report["utilization"].items() if use["used"]},
    )
