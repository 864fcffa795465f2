"""Exports a log as CSV, with one row for each interval."""

import csv
from collections.abc import Iterable, Iterator
from itertools import cycle, repeat
from typing import TextIO

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.verdicts import Decision

from .entries import Arm, Entry, Intervals, Route

COLUMNS = (
    "interval",
    "entry",
    "block",
    "backend",
    "route",
    "segment",
    "jitter_ns",
    "codeword",
    "kl",
    "delta",
    "budget",
    "kill",
    "decision",
)
_DECISIONS = [decision.label for decision in Decision]


def write_csv(entries: Iterable[Entry], file: TextIO) -> None:
    """Write a CSV row for each interval, as the entries arrive.

    For a free-running controller, the columns that describe the dispatch are left empty.
    """
    table = csv.writer(file, lineterminator="\n")
    table.writerow(COLUMNS)
    arm, route = None, None
    for entry in entries:
        if isinstance(entry, Arm):
            arm = entry
        elif isinstance(entry, Route):
            route = entry
        elif isinstance(entry, Intervals):
            if arm is None:
                raise InputError("the log has intervals before any arm. Run `nadgo audit verify`.")
            table.writerows(_rows(entry, arm, route))
            file.flush()


def _rows(entry: Intervals, arm: Arm, route: Route | None) -> Iterator[tuple[object, ...]]:
    verdicts, dispatch = entry.verdicts, entry.dispatch
    return zip(
        range(entry.first, entry.first + entry.count),
        repeat(entry.index),
        repeat(route.block if route else None),
        repeat(_as_text(route.backend) if route else None),
        repeat(dispatch.route if dispatch else None),
        cycle(range(dispatch.segments) if dispatch else [None]),
        entry.column("jitter_ns").tolist() if dispatch else repeat(None),
        verdicts.codeword.tolist(),
        verdicts.kl.tolist(),
        arm.delta(verdicts).tolist(),
        repeat(arm.policy.budget),
        repeat(arm.policy.kill),
        (_DECISIONS[decision] for decision in verdicts.decision.tolist()),
    )


def _as_text(name: str) -> str:
    """Escape a name so that neither a spreadsheet nor a terminal will run it."""
    name = "".join(each if each.isprintable() else "\ufffd" for each in name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
