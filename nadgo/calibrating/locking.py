"""Dating an artefact, and writing it with its report."""

import os
import time
from collections.abc import Sequence
from pathlib import Path

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import write_into
from nadgo_artefacts.parameters import Samples
from nadgo_sim.references import file_name


def files_for(workloads: Sequence[Workload | None], out: Path) -> list[Path]:
    """The file of each workload's artefact. `out` is a folder if there are several or it is one."""
    if len(workloads) == 1 and not out.is_dir():
        return [out]
    return [out / (file_name(each) if each else "artefact.json") for each in workloads]


def require_new(out: Path) -> None:
    for path in (out, report_of(out)):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and is never overwritten. Choose a new --out.")


def report_of(out: Path) -> Path:
    return out.with_name(f"{out.name.removesuffix('.json')}.html")


def lock(artefact: Artefact, samples: Samples, out: Path | None) -> Artefact:
    """Date an artefact. With `out`, write it there with its report beside it."""
    artefact = artefact.noting(time=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()))
    if out is not None:
        from ..reports.calibration import calibration_report

        page = calibration_report(artefact, samples)
        artefact.save(out)
        write_into(out.parent, {report_of(out).name: page.encode()})
    return artefact
