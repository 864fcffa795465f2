"""`nadgo watch`."""

import gc
from pathlib import Path

import click

from .flags import ABORTED, PATH, folder_option, key_option
from .output import emit, json_option, live_line, say
from .stopping import until_signalled

LONGEST_S = 10**8


@click.command()
@click.argument("port")
@click.option(
    "--artefact",
    type=PATH,
    metavar="FILE",
    help="The locked reference. By default the demo's, which suits `nadgo twin` only.",
)
@folder_option
@key_option
@click.option(
    "--duration", type=float, metavar="SECONDS", help="How long to watch. By default, until Ctrl-C."
)
@json_option
def watch(
    port: str,
    artefact: Path | None,
    out: Path | None,
    key: Path | None,
    duration: float | None,
    as_json: bool,
) -> None:
    """Permit, follow and log a free-running controller. Exits 3 if the kill switch trips."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.errors import InputError
    from nadgo_host.audit.keys import Signer
    from nadgo_sim.references import DEMO

    from ..operating import watching
    from ..running.folder import new_folder

    if duration is not None and not 0 < duration <= LONGEST_S:
        raise InputError(f"--duration must be above 0 and at most {LONGEST_S:,} s, not {duration}")
    if not artefact:
        say("Using the demo's artefact, which suits the simulated controller only.")
    locked, folder = storage.load(artefact or DEMO), out or new_folder()
    signer = Signer.load(key) if key else Signer.default()
    gc.freeze()  # Collecting all that was imported can take longer than the monitor holds records.
    with until_signalled() as stop, live_line() as show:
        tally = watching.watch(
            port, locked, folder, signer, stop=stop, duration_s=duration, show=show
        )
    if as_json:
        emit(
            {
                "status": "aborted" if tally.cause else "completed",
                "intervals": tally.intervals,
                "cause": tally.cause.label if tally.cause else None,
                "verifier_key": str(signer.verifier_key),
                "folder": str(folder),
            }
        )
    else:
        ending = f"ABORTED by the kill switch: {tally.cause.label}" if tally.cause else "Completed"
        click.echo(f"{tally}.\n{ending}. The permit is off.\nLog: {folder}")
    if tally.cause:
        click.get_current_context().exit(ABORTED)
