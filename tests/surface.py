"""An inventory of all that programs, firmware and wiring outside this project can depend on.

`python tests/surface.py` prints it as JSON for whichever nadgo is installed. Run on the first
release, commit d712a9c, it made `fixtures/first-release/surface.json`. A list is a set of names.
"""

import dataclasses
import inspect
import json
import re
import socket
import tempfile
from pathlib import Path
from typing import get_args, get_type_hints

import click
import numpy as np
from amaranth.hdl import Shape
from click.testing import CliRunner

import nadgo
from nadgo.cli import main
from nadgo_gateware import records, reference, registers
from nadgo_gateware.boards.platforms import BOARDS, platform_of
from nadgo_gateware.core.ports import Sample
from nadgo_gateware.link import protocol

RELEASE = Path(__file__).parent / "fixtures" / "first-release"
COMPLETED, ABORTED = RELEASE / "completed", RELEASE / "aborted"
ARTEFACT = COMPLETED / "artefact.json"
DEMO = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
KEY = json.loads((COMPLETED / "result.json").read_text())["verifier_key"]


def commands(command=main, name="nadgo"):
    """Each command's flags and arguments."""
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    named = {f"argument {place}": each for place, each in enumerate(arguments)}
    for option in command.params:
        if option not in arguments:
            named |= dict.fromkeys(option.opts + option.secondary_opts, option)
    found = {name: {flag: _parameter(each) for flag, each in named.items()}}
    for word, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{name} {word}")
    return found


def _parameter(parameter):
    info = parameter.to_info_dict()
    facts = {"type": info["type"]["param_type"], "nargs": info["nargs"]}
    facts |= {"takes_value": not info.get("is_flag")}
    facts |= {"multiple": True} if info["multiple"] else {}
    facts |= {} if info["required"] else {"optional": True}
    if isinstance(info["default"], str | int | float):
        facts["default"] = info["default"]
    if "choices" in info["type"]:
        facts["choices"] = list(info["type"]["choices"])
    return facts


def replies(folder):
    """The exit code and JSON keys of each cheap command. Their files go into `folder`."""
    run = ("run", DEMO, "--monitor", "model", "--artefact", ARTEFACT, "--seed", 1)
    proof = folder / "proof.json"
    proof.write_text(_invoke("audit", "prove", COMPLETED, "--entry", 1).stdout)
    calls = {
        "run": (*run, "--shots", 256, "--out", folder / "completed"),
        "run, aborted": (*run, "--attack", "timing", "--out", folder / "aborted"),
        "run, bad input": ("run", folder / "absent.qasm"),
        "calibrate": ("calibrate", "--trace", _steady_trace(folder), "--out", folder / "new.json"),
        "watch, no board": (
            "watch",
            folder / "absent",
            "--artefact",
            ARTEFACT,
            "--out",
            folder / "unused",
        ),
        "monitor": ("monitor", COMPLETED / "trace.csv", "--engine", "model"),
        "monitor, aborted": ("monitor", ABORTED / "trace.csv", "--engine", "model"),
        "artefact show": ("artefact", "show", ARTEFACT),
        "artefact diff": ("artefact", "diff", ARTEFACT, RELEASE.parent / "artefact-v1-bench.json"),
        "export": ("export", "--artefact", ARTEFACT, "--out", folder / "export"),
        "audit verify": ("audit", "verify", COMPLETED, "--key", KEY),
        "audit verify, untrusted": ("audit", "verify", COMPLETED),
        "audit key": ("audit", "key"),
        "audit commit": ("audit", "commit", DEMO),
        "audit check": ("audit", "check", proof, "--key", KEY),
    }
    found = {name: _reply(*arguments) for name, arguments in calls.items()}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{deaf.getsockname()[1]}"
        found["watch, dead link"] = _reply(
            "watch", port, "--artefact", ARTEFACT, "--out", folder / "watch"
        )
    return found


def _steady_trace(folder):
    path = folder / "steady.csv"
    rows = np.random.default_rng(0).integers((5900, 150, 0, 900), (6700, 250, 3, 1100), (20_000, 4))
    np.savetxt(path, rows, "%d", ",", header="gap_ns,batch,queue,telemetry", comments="")
    return path


def _reply(*arguments):
    ran = _invoke(*arguments, "--json")
    return {"exit": ran.exit_code, "keys": list(_keys(json.loads(ran.stdout)))}


def _invoke(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def _keys(payload):
    for key, value in payload.items():
        yield key
        if isinstance(value, dict) and key != "counts":
            yield from (f"{key}.{inner}" for inner in _keys(value))


def files(folder):
    """What the commands of `replies` wrote."""
    names = ("completed", "aborted", "export")
    found = {name: sorted(path.name for path in (folder / name).iterdir()) for name in names}
    tables = {
        name: (folder / "completed" / name).read_text() for name in ("trace.csv", "pulses.csv")
    }
    tables["audit export"] = _invoke("audit", "export", COMPLETED).stdout
    return found | {
        name: {column: place for place, column in enumerate(text.splitlines()[0].split(","))}
        for name, text in tables.items()
    }


def python():
    """The public names, and what they take and hold."""
    (keywords,) = get_args(get_type_hints(nadgo.run)["keywords"])
    public = {name: getattr(nadgo, name) for name in nadgo.__all__}
    calls = {"run": nadgo.run}
    for kind in (nadgo.Sampler, nadgo.Cut, nadgo.Result, nadgo.CutResult):
        for name, member in inspect.getmembers(kind, inspect.isfunction):
            if not name.startswith("_") or (
                name == "__init__" and kind in (nadgo.Sampler, nadgo.Cut)
            ):
                calls[f"{kind.__name__}.{name}"] = member
    return {
        "__all__": list(public),
        "run keywords": sorted(keywords.__optional_keys__),
        "signatures": {name: _signature(call) for name, call in calls.items()},
        "fields": {
            name: [field.name for field in dataclasses.fields(each)]
            for name, each in public.items()
            if dataclasses.is_dataclass(each)
        },
        "exit codes": {
            name: each.exit_code for name, each in public.items() if hasattr(each, "exit_code")
        },
    }


def _signature(call):
    return {
        name: place if each.kind <= each.POSITIONAL_OR_KEYWORD else each.kind.description
        for place, (name, each) in enumerate(inspect.signature(call).parameters.items())
    }


def ports(folder):
    """The direction and width of each port of the exported core."""
    verilog = (folder / "export" / "nadgo_monitor.v").read_text()
    module = re.search(r"^module nadgo_monitor\(.*?^endmodule", verilog, re.M | re.S)[0]
    declared = re.findall(r"^  (input|output|inout) (?:\[(\d+):0\] )?(\w+);", module, re.M)
    return {name: f"{direction} {int(top or 0) + 1}" for direction, top, name in declared}


def defines(folder):
    """The macros of the exported headers."""
    return {
        name: dict(re.findall(r"^#define (\w+) (.+)", (folder / "export" / name).read_text(), re.M))
        for name in ("nadgo.h", "nadgo_image.h")
    }


def pins():
    """Each board's signals, with their direction and their pins from the lowest bit."""
    return {
        board: {
            signal.name: " ".join([signal.ios[0].dir, *signal.ios[0].names])
            for signal in platform_of(board).lookup("nadgo").ios
        }
        for board in BOARDS
    }


def gateware():
    """Register addresses, the layouts of words, records and frames, and enumeration codes."""
    layouts = {
        "status": registers.Status,
        "mode": registers.Mode,
        "plan": registers.Plan,
        "descriptor": registers.Descriptor,
        "sample": Sample,
        "frame header": protocol.Header,
        "operation": protocol.Operation,
    } | {f"{kind.name} record": layout for kind, layout in records.LAYOUTS.items()}
    return {
        "addresses": {each.name: each.address for each in registers.REGISTERS + registers.WINDOWS},
        "access": {each.name: each.access.value for each in registers.REGISTERS},
        "layouts": {
            title: {
                name: f"{Shape.cast(field.shape)} at {field.offset}"
                for name, field in layout
                if not name.startswith("_")
            }
            for title, layout in layouts.items()
        },
        "enumerations": {
            kind.__name__: {member.name: member.value for member in kind}
            for kind in (*reference.ENUMERATIONS, protocol.ToMonitor, protocol.ToHost)
        },
        "baud": protocol.BAUD,
    }


def inventory(folder):
    return {
        "commands": commands(),
        "replies": replies(folder),
        "files": files(folder),
        "python": python(),
        "ports": ports(folder),
        "defines": defines(folder),
        "pins": pins(),
        "gateware": gateware(),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(inventory(Path(scratch)), indent=1))
