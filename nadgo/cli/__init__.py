"""The `nadgo` command. Each command imports what it needs when it runs, so `--help` is instant."""

import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.places import move_matplotlib_cache
from nadgo_artefacts.shortages import fit_libraries_to_cap

from .. import __version__
from .failures import explained, require_address_space
from .output import WANTS_JSON, emit, say
from .streams import guarded_streams, stdout_failure

INTERRUPTED = 130
PIPE_CLOSED = 141
"""What a shell reports of any program whose reader has gone."""


class _Nadgo(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        with guarded_streams():
            try:
                return super().main(*args, **kwargs)
            except SystemExit as ending:
                # Lost output never hides the command's own verdict, such as an abort.
                lost = stdout_failure()
                if isinstance(lost, BrokenPipeError):
                    sys.exit(ending.code or PIPE_CLOSED)
                if lost:
                    say(f"error: stdout cannot be written: {lost.strerror}. Send it elsewhere.")
                    sys.exit(ending.code or HardwareError.exit_code)
                raise

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as raised:
            error = explained(raised, self.commands.get(ctx.invoked_subcommand or ""))
            if error is None:
                raise
            say(f"error: {error}")
            if ctx.meta.get(WANTS_JSON):
                emit({"error": str(error)})
            ctx.exit(error.exit_code)
        except KeyboardInterrupt:
            say("interrupted")
            ctx.exit(INTERRUPTED)


@click.group("nadgo", cls=_Nadgo, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Keep a quantum computer's control traffic from revealing the circuit it runs.

    Exit codes: 0 done, 1 a check failed, 2 bad input, 3 aborted by the kill switch,
    4 hardware or link fault.
    """
    require_address_space(click.get_current_context().invoked_subcommand)
    fit_libraries_to_cap()
    move_matplotlib_cache()


# A command is the function that has the name of its module.
for module in pkgutil.iter_modules(__path__):
    if command := getattr(import_module(f".{module.name}", __name__), module.name, None):
        main.add_command(command)
