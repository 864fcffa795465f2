"""Reading a log, finished or still growing, without verifying it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BufferedIOBase, RawIOBase
from typing import Any, TextIO

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.verdicts import Decision
from nadgo_host.audit.entries import Entry
from nadgo_host.audit.export import write_csv
from nadgo_host.audit.stream import read

from .. import keywords
from ..keywords import PathLike


@dataclass(frozen=True)
class LogEntry:
    """One entry of an audit log.

    Attributes:
        index: Its place in the log, from 0.
        kind: What it records, such as "open", "intervals", "abort" or "close".
        summary: The entry in one line of text.
        fields: The entry's JSON object, as the specification of the audit format gives it.

    Example:
        >>> import nadgo
        >>> run = nadgo.run("examples/qaoa4.qasm", shots=8, seed=1, depth_class=4, monitor="model")
        >>> first = next(nadgo.audit.tail(run.folder))
        >>> first.index, first.kind
        (0, 'open')
    """

    index: int
    kind: str
    summary: str
    fields: dict[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        return html_table(f"Audit entry {self.index}", {self.kind: self.summary})


def tail(folder: PathLike, *, follow: bool = False) -> Iterator[LogEntry]:
    """Read the entries of a run's log in order, without verifying them.

    Args:
        folder: The run's folder.
        follow: Whether to wait for the run to start, and go on until it ends or its writer dies.

    Returns:
        An iterator of the entries. The last is of kind "close" if the run finished.

    Raises:
        InputError: There is no log, or a line of it is not an entry.

    Example:
        >>> import nadgo
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model")
        >>> result = nadgo.run("examples/qaoa4.qasm", out="followed", **options)
        >>> *_, last = nadgo.audit.tail("followed")
        >>> last.kind, last.fields["status"]
        ('close', 'completed')
    """
    return (
        LogEntry(entry.index, entry.kind, _describe_entry(entry), entry.model_dump(mode="json"))
        for entry in _entries(folder, follow)
    )


def export(folder: PathLike, file: TextIO, *, follow: bool = False) -> None:
    """Write every interval of a run's log as a row of CSV, without verifying it.

    Args:
        folder: The run's folder.
        file: An open text file, which receives the rows as they are read.
        follow: Whether to wait for the run to start, and go on until it ends or its writer dies.

    Raises:
        InputError: There is no log, or a line of it is not an entry.

    Example:
        >>> import nadgo
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model")
        >>> result = nadgo.run("examples/qaoa4.qasm", out="exported", **options)
        >>> with open("intervals.csv", "w") as file:
        ...     nadgo.audit.export("exported", file)
        >>> import pandas
        >>> len(pandas.read_csv("intervals.csv")) == result.intervals
        True
    """
    if not hasattr(file, "write") or isinstance(file, RawIOBase | BufferedIOBase):
        raise InputError(f"file must be a text file that is open for writing, not {file!r:.80}")
    write_csv(_entries(folder, follow), file)


def _entries(folder: PathLike, follow: bool) -> Iterator[Entry]:
    return read(keywords.path("folder", folder), follow=keywords.flag("follow", follow))


def _describe_entry(entry: Entry) -> str:
    if entry.kind == "intervals":
        verdicts = entry.verdicts
        decisions = ", ".join(
            f"{count} {each.label}" for each in Decision if (count := entry.decision.count(each))
        )
        last = entry.first + entry.count - 1
        return f"{entry.first} to {last}: {decisions}; highest kl {verdicts.kl.max():.5f}"
    hidden = {"index", "previous", "kind", "format", "candidates"}
    fields = entry.model_dump(mode="json", exclude=hidden)
    if "files" in fields:
        fields["files"] = list(fields["files"])
    return " ".join(f"{name}={json.dumps(value)}" for name, value in fields.items())
