"""Every target, by name. Each is imported only when it is wanted, as some imports take seconds."""

import pkgutil

from .target import Target

TARGETS = {
    "trace": "fuzz.traces:TRACE",
    "qasm": "fuzz.circuits:QASM",
    "artefact": "fuzz.files:ARTEFACT",
    "config": "fuzz.files:CONFIG",
    "bench": "fuzz.files:BENCH",
    "frames": "fuzz.link:FRAMES",
    "records": "fuzz.link:RECORDS",
    "log": "fuzz.audit:LOG_BYTES",
    "entries": "fuzz.audit:ENTRIES",
    "notes": "fuzz.audit:NOTES",
}


def load(name: str) -> Target:
    return pkgutil.resolve_name(TARGETS[name])
