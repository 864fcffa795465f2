"""Run the fuzzers, each in a process of its own, since libFuzzer never returns."""

import subprocess
import sys

import click

from .target import ROOT
from .targets import TARGETS

QUIET = "-verbosity=0"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TARGETS)))
@click.option("--seconds", type=click.IntRange(1), default=30, help="For each target.")
def main(names: tuple[str, ...], seconds: int) -> None:
    """Fuzz the targets named, or all of them. Exits 1 if any has a finding."""
    failed = []
    for name in names or TARGETS:
        click.echo(f"== {name}")
        command = [sys.executable, "-m", "fuzz.engine", name, f"-max_total_time={seconds}", QUIET]
        if subprocess.run(command, cwd=ROOT, check=False).returncode:
            failed.append(name)
    if failed:
        raise click.ClickException(f"{', '.join(failed)} failed. Any input is in build/fuzz.")


if __name__ == "__main__":
    main()
