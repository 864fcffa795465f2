"""Choosing the artefact for each workload of a job."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress
from nadgo_host.orchestration.plan import References
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_sim.references import reference, shipped
from nadgo_sim.tile import Tile


def references(given: Mapping[str, Artefact], progress: Progress, *, simulated: bool) -> References:
    """The user's artefacts if they gave any, and otherwise the simulated controller's."""
    if not given:
        return partial(reference, progress=progress) if simulated else _shipped_or_refused

    def find(workload: Workload, crosstalk_norm: float) -> Artefact:
        for wanted in (workload, None):
            for artefact in given.values():
                if artefact.workload == wanted:
                    return artefact
        name, first = next(iter(given.items()))
        other = first.workload
        differs = other if str(other) != str(workload) else "another device or other pulse lengths"
        raise InputError(
            f"{name} was calibrated for {differs}, and this job has {workload}. "
            f"Choose its class, or make its artefact with `{command_for(workload)}`."
        )

    return find


def unjudged_references(given: Mapping[str, Artefact], progress: Progress) -> References:
    """The same for backends that run by themselves, whose artefact need only be of the job's class.

    No monitor sees their pulses, whose division into segments changes with each recalibration. With
    no artefact from the user they get the simulated tile's, which does not change.
    """
    exact = references(given, progress, simulated=True)

    def find(workload: Workload, crosstalk_norm: float) -> Artefact:
        public_class = PublicClass.of(workload)
        if not given:
            with suppress(InputError):  # The tile cannot hold the class.
                workload = Template(public_class, Tile().target).workload
        stated = (each.workload for each in given.values() if each.workload)
        alike = [each for each in stated if PublicClass.of(each) == public_class]
        return exact(alike[0] if alike and workload not in alike else workload, crosstalk_norm)

    return find


def _shipped_or_refused(workload: Workload, crosstalk_norm: float) -> Artefact:
    """Behind a port may be a real controller, which no simulation can calibrate."""
    remedy = f"`{command_for(workload)} --bench bench.toml`"
    if artefact := shipped(workload):
        logging.getLogger(__name__).warning(
            "Using the shipped artefact, which suits the simulated controller only. "
            "For a real one, make an --artefact with %s.",
            remedy,
        )
        return artefact
    raise InputError(
        f"there is no artefact for {workload}. Make one with {remedy}, and pass it as --artefact."
    )


def command_for(workload: Workload) -> str:
    depth = "--depth-ceiling" if workload.form == "ladder" else "--depth-class"
    rounds = f" --rounds {workload.rounds}" if workload.rounds else ""
    return f"nadgo calibrate --qubits {workload.qubits} {depth} {workload.depth_class}{rounds}"
