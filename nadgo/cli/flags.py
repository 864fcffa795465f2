"""Options that several commands share."""

from pathlib import Path

import click

ABORTED = 3
PATH = click.Path(path_type=Path, readable=False)
"""Unchecked, since whatever opens it gives a better message."""

seed_option = click.option(
    "--seed", type=int, help="Make it repeatable. Without it, the system supplies the randomness."
)
config_option = click.option(
    "--config", type=PATH, metavar="FILE", help="Backends and router settings, in TOML."
)
decimal_option = click.option(
    "--decimal",
    type=click.Choice([".", ","]),
    help="The trace's decimal mark, where its numbers do not settle it.",
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    callback=lambda _context, _option, entries: _column_map(entries),
    help="The trace's own name for a column, as in gap_us=Period or strobe=D0. May be repeated.",
)
attack_option = click.option(
    "--attack",
    type=click.Choice(
        [
            *("none", "rl", "timing", "quiet", "mode", "order"),
            *("extra-pulse", "missing-pulse", "late", "stray"),
        ]
    ),
    help="Put an adversary in the simulated controller.",
)
folder_option = click.option(
    "--out", type=PATH, metavar="DIR", help="The run's folder. By default, under runs/."
)
key_option = click.option(
    "--key", type=PATH, metavar="FILE", help="Sign the log with this Ed25519 key."
)
bench_option = click.option(
    "--bench", type=PATH, metavar="FILE", help="The bench, in TOML. By default, the simulated one."
)
trace_option = click.option(
    "--trace", type=PATH, metavar="FILE", help="Your own capture, in place of a bench."
)


def _column_map(entries: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for entry in entries:
        role, _, name = entry.partition("=")
        if not name.strip():
            raise click.BadParameter(f"{entry!r} is not ROLE=NAME, such as gap_us=Period")
        if role in columns:
            raise click.BadParameter(f"{role} is given twice. List several lines as {role}=A,B")
        columns[role] = name
    return columns
