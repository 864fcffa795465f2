"""`nadgo monitor`."""

from pathlib import Path

import click

from .flags import ABORTED, PATH, column_option, decimal_option
from .output import emit, json_option, progress_bars


@click.command("monitor")
@click.argument("trace", type=PATH)
@click.option(
    "--artefact",
    "artefact_path",
    type=PATH,
    metavar="FILE",
    help="The locked reference. By default, the artefact.json beside the trace.",
)
@click.option(
    "--engine",
    type=click.Choice(["rtl", "model", "float"]),
    default="rtl",
    show_default=True,
    help="The Verilator twin, the bit-exact model, or the float64 definition.",
)
@decimal_option
@column_option
@json_option
def judge(
    trace: Path,
    artefact_path: Path | None,
    engine: str,
    decimal: str | None,
    columns: dict[str, str],
    as_json: bool,
) -> None:
    """Judge every interval of a recorded trace. Exits 3 if the kill switch would have tripped."""
    from nadgo_artefacts.verdicts import Decision

    from ..judging.engines import judge
    from ..judging.traces import load_trace

    artefact, samples = load_trace(trace, artefact_path, decimal, columns)
    with progress_bars() as progress:
        verdicts = judge(engine, artefact, samples, progress)
    delta, abort_at = verdicts.delta(artefact), verdicts.abort_at

    if as_json:
        labels = [decision.label for decision in Decision]
        emit(
            {
                "codeword": verdicts.codeword.tolist(),
                "kl": verdicts.kl.tolist(),
                "delta": delta.tolist(),
                "decision": [labels[decision] for decision in verdicts.decision.tolist()],
                "abort_at": abort_at,
                "cause": verdicts.cause.label if verdicts.cause else None,
            }
        )
    else:
        tally = (f"{(verdicts.decision == each).sum():,} {each.label}" for each in Decision)
        click.echo(f"{len(verdicts):,} intervals: {', '.join(tally)}.")
        click.echo(
            f"Highest estimate {delta.max():.5f} nats; budget {artefact.policy.budget:.5f}, "
            f"kill {artefact.policy.kill:.5f}."
        )
        if abort_at is not None:
            click.echo(f"ABORT at interval {abort_at}: {verdicts.cause.label}.")
    if abort_at is not None:
        click.get_current_context().exit(ABORTED)
