"""Finding and running Yosys, nextpnr and their kin."""

import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from nadgo_artefacts.errors import CheckError, InputError
from nadgo_artefacts.shortages import shortage_in

from .. import wasm

_OWN_SCRIPTS = Path(sysconfig.get_path("scripts"))
_OLDEST = {"yosys": (0, 40), "nextpnr-ecp5": (0, 7)}
"""Distributions ship older ones, which lack what Amaranth emits or what the report needs."""


def variable_of(tool: str) -> str:
    return tool.upper().replace("-", "_")


def find(tool: str) -> str:
    """The tool that its environment variable names, or else a native one, or else YoWASP's."""
    if named := os.environ.get(variable_of(tool)):
        if found := shutil.which(named):
            return str(Path(found).absolute())
        raise InputError(f"{variable_of(tool)} names {named!r}, which cannot be run")
    if (native := shutil.which(tool)) and _recent(tool, native):
        return native
    path = os.pathsep.join([str(_OWN_SCRIPTS), os.environ.get("PATH", os.defpath)])
    if found := shutil.which(f"yowasp-{tool}", path=path):
        return found
    raise InputError(f"{tool} is not installed. It comes with: pip install 'nadgo[fpga]'")


def version(executable: str) -> str:
    done = _run(executable, ["--version"])
    lines = (done.stdout + done.stderr).splitlines()
    return next((line for line in lines if re.search(r"\d\.\d", line)), "")


def call(command: Sequence[str], folder: Path) -> None:
    """Give it paths relative to `folder`: the YoWASP tools see a temporary folder of their own."""
    done = _run(find(command[0]), command[1:], folder)
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines()
        errors = [line for line in lines if "ERROR" in line] or lines
        raise CheckError(f"{command[0]} failed: {' '.join(errors[-2:])}")


def _run(
    executable: str, arguments: Sequence[str], folder: Path | None = None
) -> subprocess.CompletedProcess[str]:
    """Raises if the tool ran out of disk or memory. Any other failure is the caller's to judge."""
    name = Path(executable).name
    if name.startswith("yowasp-") and Path(executable).parent == _OWN_SCRIPTS:
        done = wasm.run(name, arguments, folder)
    else:
        done = subprocess.run(
            [executable, *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
        )
    if done.returncode and (shortage := shortage_in(done.stderr, name, folder or "the cache")):
        raise shortage
    return done


def _recent(tool: str, executable: str) -> bool:
    number = re.search(r"(\d+)\.(\d+)", version(executable))
    return not number or tuple(map(int, number.groups())) >= _OLDEST.get(tool, ())
