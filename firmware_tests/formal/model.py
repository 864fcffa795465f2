r"""Joins a top level's emitted Verilog to the properties.

The properties name a signal inside the shell by its path, as in `\capture.owed `. Where they also
name `\capture.phase:driven `, that is the driver's side, and they must assign the readers' side.
"""

import re
import shutil
from pathlib import Path

from amaranth.hdl import Shape

from nadgo_artefacts.parameters import FEATURE_MAX, FEATURES, INTERVAL_NS
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware import capture, commanded, gates, registers
from nadgo_gateware.boards.uart import SerialTop
from nadgo_gateware.core import divergence, image, ports, quantiser
from nadgo_gateware.core.kill_switch import Alarms, Position
from nadgo_gateware.core.lock import Stage
from nadgo_gateware.export.axi import AxiMonitor
from nadgo_gateware.export.files import MODULE
from nadgo_gateware.lease import lease_cycles
from nadgo_gateware.stopwatch import interval_cycles
from nadgo_gateware.verilog import verilog_file

from .naming import tuple_members_named
from .netlist import Netlist

CLOCK_MHZ = 100
SOURCES = sorted(Path(__file__).parent.glob("*.sv*"))
TOPS = {
    "built": lambda: verilog_file(SerialTop(CLOCK_MHZ)),
    "exported": lambda: verilog_file(AxiMonitor(CLOCK_MHZ), MODULE, separator="_"),
}
RENAMED_PINS = {"aclk": "clk", "aresetn": "!rst"}

CUT = (
    # The link or the AXI logic, and the recorder.
    *(f"registers.bus__{name}" for name in ("valid", "address", "write", "write_data")),
    *("alive$", "recorder.records__ready", "recorder.records__valid", "recorder.full"),
    # How long an access, the check of the image and the refreshing of the sums take.
    *("registers.age", "registers.settled", "core.loader.matched", "core.loader.differed"),
    *(f"core.divergence.scheduler.{name}" for name in ("slot", "quiet", "oldest", "sweep_done")),
    # The terms of the divergence, and their sums.
    *(f"core.divergence.{name}" for name in ("terms__valid", "terms__payload")),
    *(f"core.divergence.{name}" for name in ("check_sum", "next_sum")),
)
"""Signals that are replaced by free inputs, which can only add behaviours."""

LOADED = (
    *(f"core.settings.{name}" for name in (*image.SETTINGS, "parities")),
    *(f"registers.{each.name}" for each in registers.REGISTERS if each.access.name == "UNLOCKED"),
)
"""Registers that start with any value, which spares a trace the writes that would load them."""


def write_model(top, folder):
    """Fills `folder` with all that a job on `TOPS[top]` reads."""
    with tuple_members_named():
        netlist = Netlist(TOPS[top]().read_text(), folder)
    header = [*_constants(), *_bundles(netlist)]
    text = "\n".join([*header, *(source.read_text() for source in SOURCES)])
    named = sorted(set(re.findall(r"\\([a-z][\w.$:]*)\s", text)))

    for path in LOADED:
        netlist.start_anywhere(path)
    for path in CUT:
        netlist.cut(path)
    opened = [name.removesuffix(":driven") for name in named if name.endswith(":driven")]
    for path in opened:
        netlist.add_port(f"{path}:driven", "output", netlist.cut(path))
    for path in named:
        if not path.endswith(":driven"):
            netlist.add_port(path, "input" if path in opened else "output", netlist.bits(path))

    wires = {"brief_reset": "brief_reset"}
    netlist.add_unclocked_reset("brief_reset")
    for name, pin in netlist.pins.items():
        if re.fullmatch("a?clk|rst|aresetn|permit|(taps|dispatch)_.*", name):
            wires[name] = RENAMED_PINS.get(name, name.replace("__", "_"))
            netlist.add_port(name, pin["direction"], pin["bits"])
    [clock] = [name for name, wire in wires.items() if wire == "clk"]
    every_port = netlist.write(folder / "monitor.json", "monitor", clock)

    declarations = []
    for name, port in every_port.items():
        wire = wires.setdefault(name, f"\\{name} ")
        if wire not in ("clk", "rst", "!rst", "brief_reset"):
            free = port["direction"] == "input" and name not in opened
            declarations.append(f"{'(* anyseq *) ' * free}wire [{len(port['bits']) - 1}:0] {wire};")
    connections = ",\n".join(f"  .\\{name} ({wire})" for name, wire in wires.items())
    lines = [*declarations, f"monitor monitor (\n{connections}\n);", *header]
    (folder / "design.svh").write_text("\n".join(lines) + "\n")
    for source in SOURCES:
        shutil.copy(source, folder)


def _constants():
    """The gateware's own cycle counts, codes and layouts."""
    values = {
        "CLOCK_MHZ": CLOCK_MHZ,
        "PERIOD_NS": 1000 // CLOCK_MHZ,
        "INTERVAL_NS": INTERVAL_NS,
        "INTERVAL_CYCLES": interval_cycles(CLOCK_MHZ),
        "LEASE_CYCLES": lease_cycles(CLOCK_MHZ),
        "CLOSE_CYCLES": capture.CLOSE_NS * CLOCK_MHZ // 1000,
        "LONGEST_SEGMENT_CYCLES": commanded.LONGEST_SEGMENT_NS * CLOCK_MHZ // 1000,
        "FEATURE_MAX": FEATURE_MAX,
        "GATE_LINES": gates.GATE_LINES,
        "SETTINGS": len(image.SETTINGS),
        "WINDOW_SPAN": registers.WINDOW_SPAN,
        "COMMAND_ADDRESS": registers.COMMAND.address,
        "JITTER_ADDRESS": registers.JITTER.address,
    }
    for module in capture, commanded, gates, ports, quantiser, divergence:
        values |= {name: value for name, value in vars(module).items() if name.endswith("_CYCLES")}
    for kind in Stage, Position, Cause, ports.State, registers.Command, registers.Source:
        values |= {f"{kind.__name__.upper()}_{each.name}": each.value for each in kind}
    yield from (f"localparam {name} = {value};" for name, value in values.items())
    for name, field in registers.Mode:
        width = Shape.cast(field.shape).width
        yield f"wire [{width - 1}:0] mode_{name} = \\registers.mode [{field.offset} +: {width}];"
    causes = ", ".join(f"8'd{Cause[name.upper()].value}" for name, _ in reversed(list(Alarms)))
    yield f"localparam [{8 * Alarms.size - 1}:0] CAUSE_OF_ALARM = {{{causes}}};"


def _bundles(netlist):
    """Wires that stand for every setting, table, memory or sequence test."""

    def bundle(name, width, parts):
        return f"wire [{width - 1}:0] {name} = {{{', '.join(reversed(parts))}}};"

    settings = [f"\\core.settings.{name} " for name in image.SETTINGS]
    yield bundle("settings", sum(shape.width for shape in image.SETTINGS.values()), settings)
    yield bundle("setting_parities", len(settings), [f"^{each}" for each in settings])

    tests = [f"core.{feature}_test" for feature in FEATURES]
    tables = ["core.divergence.refresh.references", *(f"{test}.scores" for test in tests)]
    yield bundle("tables_written", len(tables), [f"\\{table}.writing " for table in tables])

    stores = [path.removesuffix(".guarded") for path in netlist.paths(r"core\..*\.guarded")]
    assert set(tables) < set(stores), f"the proofs found only these memories with parity: {stores}"
    bad_words = [f"\\{store}.checking && ^\\{store}.word " for store in stores]
    yield bundle("bad_words", len(stores), bad_words)

    at_limit = "\\{0}.{1}_limit != 0 && \\{0}.{1} >= \\{0}.{1}_limit "
    sums = [" || ".join(at_limit.format(test, side) for side in ("high", "low")) for test in tests]
    yield bundle("sums_at_limit", len(tests), sums)
