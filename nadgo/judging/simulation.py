"""`nadgo.simulate`: the packaged RTL benches, run on a user's artefact and trace."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently
from nadgo_calibration.traces import Source

from .. import keywords
from ..extras import extra
from ..keywords import PathLike
from .traces import load_trace


@dataclass(frozen=True)
class Simulation:
    """How the RTL benches ended. It is true if all of them passed.

    Attributes:
        ok: Whether every bench passed.
        benches: For each bench by name, why it failed, or None if it passed.
        junit: The JUnit XML file of the results. The simulator's `bench.log` is beside it.

    Example:
        >>> import nadgo
        >>> simulation = nadgo.simulate(out="benches")  # doctest: +SKIP
        >>> simulation.ok, simulation.junit.name  # doctest: +SKIP
        (True, 'results.xml')
    """

    ok: bool
    benches: dict[str, str | None]
    junit: Path

    def __bool__(self) -> bool:
        return self.ok

    def as_json(self) -> dict[str, object]:
        """Return what `nadgo sim --json` prints."""
        return vars(self) | {"junit": str(self.junit)}

    def _repr_html_(self) -> str:
        rows = {name: f"FAIL: {why}" if why else "pass" for name, why in self.benches.items()}
        title = "RTL benches passed" if self.ok else "RTL benches failed"
        return html_table(title, {**rows, "JUnit XML": self.junit})


def simulate(
    trace: Source | None = None,
    artefact: Artefact | PathLike | None = None,
    *,
    expect: str | None = None,
    waves: bool = False,
    out: PathLike = "sim-results",
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silently,
) -> Simulation:
    """Run the monitor's cocotb benches on an artefact and a trace, as `nadgo sim` does.

    It needs the `sim` extra and a C++ compiler. The first call compiles the RTL, which is slow.

    Args:
        trace: A path, a DataFrame or an array of shape (n, 4). By default, it is a little simulated
            nominal traffic of the artefact's class.
        artefact: An artefact, or the path of one. By default, it is the `artefact.json` beside the
            trace's file, or with no trace the demo's.
        expect: "admit" or "abort", to fail as well unless the trace ends that way.
        waves: Whether to write the pins and verdicts to `dump.vcd`.
        out: The folder that receives `results.xml` and `bench.log`, in place of earlier ones.
        decimal: The trace file's decimal mark, "." or ",", where its numbers do not settle it.
        columns: The trace's own names for its columns, as in `{"gap_us": "Period"}`.
        progress: Called with a stage's name, how much of it is done, and the total or None.

    Returns:
        The outcome of each bench. A bench that fails gives a false result, not an error.

    Raises:
        InputError: An argument is wrong, a file cannot be read or written, or a tool is missing.

    Example:
        >>> import nadgo
        >>> nadgo.simulate(expect="admit", out="benches").ok  # doctest: +SKIP
        True
        >>> nadgo.simulate(expect="pass")
        Traceback (most recent call last):
        nadgo_artefacts.errors.InputError: expect must be 'admit' or 'abort', not 'pass'
    """
    if expect is not None:
        expect = keywords.choice("expect", expect, ("admit", "abort"))
    out, waves = keywords.path("out", out), keywords.flag("waves", waves)
    columns, progress = keywords.columns(columns, trace), keywords.progress(progress)
    with extra("sim"):
        from nadgo_sim.benches.case import Case

        from .benches import default_samples, run_benches

    if trace is not None:
        locked, samples = load_trace(trace, artefact, decimal, columns)
    else:
        locked = keywords.artefact_or_demo(artefact)
        samples = default_samples(locked)
    progress(f"Simulating {len(samples):,} intervals (the first run compiles the RTL)", 0, None)
    problems = run_benches(Case(locked, samples, expect), out, waves=waves)
    return Simulation(not any(problems.values()), problems, out / "results.xml")
