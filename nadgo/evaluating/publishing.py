"""An evaluation's folder: its tables, its report, and all that it was run with."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nadgo_artefacts.files import write_into
from nadgo_artefacts.storage import serialise
from nadgo_host.jitter import JitterSettings
from nadgo_host.routing import RouterSettings
from nadgo_sim.evaluation.findings import Findings
from nadgo_sim.sources import source_digest

from .. import __version__
from ..reports.evaluation import evaluation_report

Rows = list[dict[str, Any]]


def publish(
    name: str, findings: Findings, asked: Mapping[str, object], out: Path
) -> dict[str, Rows]:
    """Write the folder, and give back the tables."""
    tables = {key: [asdict(row) for row in rows] for key, rows in findings.tables.items()}
    configuration = {
        "version": 1,
        "evaluation": name,
        **asked,
        "nadgo": __version__,
        "sources": source_digest(),
        **findings.settings,
        "jitter": asdict(JitterSettings()),
        "router": asdict(RouterSettings()),
        "monitors": {
            key: {"checksum": each.checksum, **each.policy.model_dump()}
            for key, each in findings.artefacts.items()
        },
    }
    files = {f"{key}.csv": _csv(rows) for key, rows in tables.items()}
    files |= {f"{key}.json": serialise(each) for key, each in findings.artefacts.items()}
    files["configuration.json"] = json.dumps(configuration, indent=2).encode() + b"\n"
    files["report.html"] = evaluation_report(name, findings, tables, configuration).encode()
    write_into(out, files)
    return tables


def _csv(rows: Sequence[Mapping[str, object]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
