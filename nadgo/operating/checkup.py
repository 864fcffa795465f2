"""What this machine has for each job. Nothing is opened or spoken to unless the user names it."""

import importlib.metadata
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from packaging.requirements import Requirement
from serial.tools.list_ports import comports

from nadgo_artefacts.errors import CompilerError, InputError, NadgoError
from nadgo_artefacts.files import cache_entry
from nadgo_artefacts.places import CACHE_REMEDY, is_writable, plain_temporary_folder
from nadgo_artefacts.progress import silently
from nadgo_artefacts.shortages import address_space_cap

EXTRAS = ("sim", "fpga", "bench", "evaluate", "cluster", "tket")
FPGA_TOOLS = ("yosys", "nextpnr-ecp5", "ecppack", "openFPGALoader")


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    needed: bool
    """By `nadgo run`, or because the user asked after it."""
    detail: str


def checkup(ports: tuple[str, ...], bench: Path | None) -> Iterator[Finding]:
    yield _tried("compiler", _compiler)
    yield _tried("cache", _cache)
    yield _tried("signing key", _signing_key)
    yield _tried("temporary", lambda: str(plain_temporary_folder()), needed=False)
    cap = address_space_cap()
    yield Finding("address space", True, False, f"{cap / 2**30:.1f} GiB" if cap else "no cap")
    for extra in EXTRAS:
        yield _tried(f"extra {extra}", _extra, extra, needed=False)
    for tool in FPGA_TOOLS:
        yield _tried(tool, _tool, tool, needed=False)
    seen = ", ".join(f"{port.device} ({port.description})" for port in comports())
    yield Finding("serial ports", True, False, seen or "none")
    for port in ports:
        yield _tried(port, _monitor, port)
    if bench:
        yield _tried("bench", _bench, bench)


def _tried(name: str, look: Callable[..., str], *arguments: object, needed: bool = True) -> Finding:
    try:
        return Finding(name, True, needed, look(*arguments))
    except NadgoError as error:
        return Finding(name, False, needed, str(error))


def _compiler() -> str:
    from nadgo_gateware import verilator

    try:
        verilator.environment()
    except CompilerError as error:
        raise error.advising("`nadgo run --monitor model`") from error
    return f"{shutil.which('c++')}, with Verilator {verilator.VERSION}"


def _cache() -> str:
    with cache_entry("twins", "doctor") as path:
        if not is_writable(path.parent):
            raise InputError(f"{path.parent} is full or read-only. {CACHE_REMEDY}")
        return str(path.parent.parent)


def _signing_key() -> str:
    from nadgo_host.audit.keys import default_key_path, own_verifier_key

    path = default_key_path()
    if own_verifier_key():
        return str(path)
    if not is_writable(path.parent.absolute()):
        raise InputError(f"{path} cannot be made. Set NADGO_CONFIG to a folder you can write to.")
    return f"{path}, once the first run has made it"


def _extra(name: str) -> str:
    found = []
    for each in map(Requirement, importlib.metadata.requires("nadgo") or ()):
        if each.marker and each.marker.evaluate({"extra": name}):
            try:
                found.append(f"{each.name} {importlib.metadata.version(each.name)}")
            except importlib.metadata.PackageNotFoundError as error:
                raise InputError(f"it comes with: pip install 'nadgo[{name}]'") from error
    return ", ".join(found)


def _tool(name: str) -> str:
    from nadgo_gateware.boards import tools

    if name != "openFPGALoader":
        return tools.find(name)
    if found := shutil.which(name):
        return found
    raise InputError("only `nadgo build --program` needs it")


def _monitor(port: str) -> str:
    from nadgo_host.link import LinkMonitor, open_port

    with closing(LinkMonitor(open_port(port))) as monitor:
        return monitor.version


def _bench(path: Path) -> str:
    import numpy as np

    from ..calibrating.bench import connected

    with connected(path, silently) as bench:
        found = [bench.monitors(np.random.default_rng()).version, *bench.identities]
        found += [f"{bench.meter.read():g} W"] if bench.meter else []
        return "; ".join([*found, *(f"{kelvin:g} K" for kelvin in bench.kelvin())])
