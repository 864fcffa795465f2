"""Options that several commands share."""

from pathlib import Path

import click

from nadgo_artefacts.errors import InputError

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


def refuse_together(**given: object) -> None:
    if all(given.values()):
        raise InputError(f"{' and '.join(f'--{name}' for name in given)} cannot be used together")
