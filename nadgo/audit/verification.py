"""`nadgo.verify`: whether a run's folder is what its signer wrote."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

from nadgo_artefacts.notebook import html_table
from nadgo_host.audit.binding import describe_unchecked
from nadgo_host.audit.conduct import Bound
from nadgo_host.audit.layout import TENANT_FILES
from nadgo_host.audit.verify import Report
from nadgo_host.audit.verify import verify as verify_folder

from .. import keywords
from ..keywords import PathLike
from .keys import trusted


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true only if the folder passed.

    Attributes:
        ok: Whether the log is closed, signed by the trusted key, unaltered and within its policy.
        state: "ok", "unfinished", "tampered", "untrusted", "violation" or "incomplete".
        entries: How many entries the trusted key is proven to have signed.
        problem: What is wrong, beginning with the state, or None.
        bad_entry: The index of the entry at fault, where one is known.
        intervals: How many intervals the log records.
        status: How the run ended: "completed", "aborted", "interrupted" or "fault". The log of an
            aborted run passes like any other. It is None if no signed ending was reached.
        enforcement: "hardware", "simulated" or "none", for the most weakly gated block of shots.
            It is None if the log does not say.
        binds_files: Whether the log holds the hashes of the run's public files.
        files: For each of the run's files, "checked" or the reason why it was not.
        replay: Whether the estimates and decisions were to be recomputed.
        bound: The paper's bound on an observer's `advantage`, with the number of intervals
            `admitted`, how many were `over_budget`, and whether the bound is `vacuous`. Or None.
        notes: The lines in which the command says what was and was not established.

    Example:
        >>> import nadgo
        >>> run = nadgo.run("examples/qaoa4.qasm", shots=8, seed=1, depth_class=4, monitor="model")
        >>> verification = nadgo.verify(run.folder)
        >>> verification.state, verification.status, verification.files["trace.csv"]
        ('ok', 'completed', 'checked')
    """

    ok: bool
    state: str
    entries: int
    problem: str | None
    bad_entry: int | None
    intervals: int
    status: str | None
    enforcement: str | None
    binds_files: bool
    files: dict[str, str] = field(repr=False)
    replay: bool
    bound: dict[str, float] | None = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def __bool__(self) -> bool:
        return self.ok

    def as_json(self) -> dict[str, object]:
        """Return what `nadgo audit verify --json` prints."""
        return {name: value for name, value in asdict(self).items() if name != "notes"}

    def _repr_html_(self) -> str:
        rows = {
            "problem": self.problem,
            "entries proven": self.entries,
            "intervals": f"{self.intervals:,}{' replayed' * self.replay}" if self.ok else None,
            "run ended as": self.status,
            "enforcement": self.enforcement,
        }
        return html_table(f"Audit log: {self.state}", {**rows, **self.files})


def verify(
    folder: PathLike, key: str | None = None, *, replay: bool = False, complete: bool = False
) -> Verification:
    """Check that a run's log is closed and signed, and that it and the run's files are unaltered.

    Args:
        folder: The run's folder.
        key: The signer's verifier key, as `nadgo.audit.key` gives it. Without it, only your own key
            is trusted, and never one found among the files.
        replay: Whether to recompute every estimate and decision as well.
        complete: Whether to fail if a file is missing or cannot be checked.

    Returns:
        The finding. A folder that fails gives a false result, not an error.

    Raises:
        InputError: An argument is wrong, or the folder holds no log that can be read.

    Example:
        >>> import nadgo
        >>> options = dict(shots=8, seed=1, depth_class=8, monitor="model")
        >>> result = nadgo.run("examples/qaoa4.qasm", out="verified", **options)
        >>> nadgo.verify("verified", key=result.verifier_key, replay=True).ok
        True
        >>> with open("verified/trace.csv", "a") as trace:
        ...     print("6300,200,0,1400", file=trace)
        >>> nadgo.verify("verified", key=result.verifier_key).state
        'tampered'
    """
    replay, complete = keywords.flag("replay", replay), keywords.flag("complete", complete)
    report = verify_folder(
        keywords.path("folder", folder), trusted(key), replay=replay, complete=complete
    )
    bound = report.bound
    return Verification(
        ok=report.ok,
        state=report.state,
        entries=report.entries,
        problem=report.problem,
        bad_entry=report.bad_entry,
        intervals=report.intervals,
        status=report.status,
        enforcement=report.enforcement,
        binds_files=report.binds_files,
        files=dict(report.files),
        replay=replay,
        bound=None if bound is None else asdict(bound) | {"vacuous": bound.vacuous},
        notes=tuple(_notes(report, replay)),
    )


def _notes(report: Report, replay: bool) -> Iterator[str]:
    if report.ok:
        yield (
            f"ok: {report.entries} entries, {report.intervals} intervals"
            f"{' replayed' if replay else ''}. The run ended as {report.status}."
        )
        yield f"Enforcement: {_describe_enforcement(report)}."
        yield from _describe_files(report)
    if report.bound and report.bound.admitted:
        yield _describe_bound(report.bound)


def _describe_enforcement(report: Report) -> str:
    match report.enforcement:
        case "hardware":
            return "hardware. A board's permit gated the pulses"
        case "simulated":
            return "simulated. In at least one block the permit was a twin's or a model's"
        case "none":
            return "none. At least one block ran by itself, where no permit could stop it"
    if report.version == 1:
        return "not stated. A version 1 log does not say whether a permit gated the pulses"
    return "not stated. The log holds no block of shots"


def _describe_files(report: Report) -> Iterator[str]:
    checked = [name for name, finding in report.files.items() if finding == "checked"]
    yield f"Files checked: {', '.join(checked) or 'none'}."
    if unchecked := describe_unchecked(report.files):
        yield f"NOT checked: {unchecked}."
    if not report.binds_files:
        yield "A version 1 log binds no file but its artefacts, so an edit to another cannot show."
    elif report.header and report.header.classes and report.files.keys().isdisjoint(TENANT_FILES):
        yield "None of the tenant's files is here, so nothing is shown about the results."


def _describe_bound(bound: Bound) -> str:
    meaning = "vacuous, as no advantage exceeds 1" if bound.vacuous else "before its error terms"
    return (
        f"OP-IND bound over {bound.admitted} admitted intervals ({bound.over_budget} above "
        f"budget): {bound.advantage:.4g}, {meaning}."
    )
