"""`nadgo.doctor`: what this machine has for each job."""

import importlib.metadata
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path

from packaging.requirements import Requirement
from serial.tools.list_ports import comports

from nadgo_artefacts.errors import CompilerError, InputError, NadgoError
from nadgo_artefacts.files import cache_entry
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.places import CACHE_REMEDY, is_writable, plain_temporary_folder
from nadgo_artefacts.progress import silently
from nadgo_artefacts.shortages import address_space_cap

from .. import keywords
from ..keywords import PathLike

EXTRAS = ("sim", "fpga", "bench", "evaluate", "cluster", "tket")
FPGA_TOOLS = ("yosys", "nextpnr-ecp5", "ecppack", "openFPGALoader")


@dataclass(frozen=True)
class Finding:
    """One of the `checks` of a `Checkup`, which describes the fields."""

    name: str
    ok: bool
    needed: bool
    detail: str


@dataclass(frozen=True)
class Checkup:
    """What `doctor` found. As a string, it is the table that `nadgo doctor` prints.

    Attributes:
        ok: Whether every check that is needed passed.
        checks: One entry for each thing that was checked. Its `name` says which, and `ok` whether
            it passed. `needed` is true if `run` depends on it or you asked about it. `detail` says
            what was found, or what is wrong.

    Example:
        >>> import nadgo
        >>> [check.name for check in nadgo.doctor().checks if check.needed]
        ['compiler', 'cache', 'signing key']
    """

    ok: bool
    checks: tuple[Finding, ...]

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo doctor --json` prints."""
        return {"ok": self.ok, "checks": list(map(asdict, self.checks))}

    def __str__(self) -> str:
        return "\n".join(f"{_state(each):<8}{each.name:<16}{each.detail}" for each in self.checks)

    def _repr_html_(self) -> str:
        rows = {each.name: f"{_state(each)}: {each.detail}" for each in self.checks}
        return html_table("Ready" if self.ok else "Not ready", rows)


def _state(finding: Finding) -> str:
    return "ok" if finding.ok else "FAILED" if finding.needed else "absent"


def doctor(*, port: PathLike | Sequence[PathLike] = (), bench: PathLike | None = None) -> Checkup:
    """Check this machine's compiler, tools and ports, as `nadgo doctor` does.

    No port or instrument is opened unless you name it. A check that fails is reported in the
    result, and is not an error.

    Args:
        port: One port or several. The monitor on each is greeted, and is also disarmed.
        bench: A bench file in TOML, whose instruments are then read.

    Returns:
        Every check, and whether all that are needed passed.

    Raises:
        InputError: An argument has the wrong type.

    Example:
        >>> import nadgo
        >>> checkup = nadgo.doctor(port="no-such-port")
        >>> checkup.ok, checkup.checks[-1].name
        (False, 'no-such-port')
    """
    given = port if isinstance(port, list | tuple) else [port]
    ports = [keywords.text("port", each, "the name of a serial port") for each in given]
    checks = tuple(_findings(ports, None if bench is None else keywords.path("bench", bench)))
    return Checkup(all(each.ok for each in checks if each.needed), checks)


def _findings(ports: Sequence[str], bench: Path | None) -> Iterator[Finding]:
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
