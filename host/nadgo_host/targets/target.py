"""What a target of `nadgo compile` implements, and the targets by name."""

import pkgutil
from typing import TYPE_CHECKING, Protocol

from nadgo_artefacts.errors import InputError

if TYPE_CHECKING:
    from .channels import Channels
    from .job import Job

TARGETS = {name: f"{__package__}.{name}:programs" for name in ("qblox", "qick", "openpulse")}
"""Where each target's function is. It is imported only when it is asked for."""


class Target(Protocol):
    """Writes a job's programs for one kind of controller, as the text of each file by its name.

    The names and the sizes of the files, and all in them but phases, depend only on the public
    class. Raises `InputError` for what the controller cannot hold or cannot do in constant time.
    """

    def __call__(self, job: "Job", channels: "Channels") -> dict[str, str]: ...


def target_named(name: str) -> Target:
    if not isinstance(name, str) or name not in TARGETS:
        raise InputError(f"the target must be one of {', '.join(TARGETS)}, not {name!r:.60}")
    return pkgutil.resolve_name(TARGETS[name])


def refusal(controller: str, reason: str, remedy: str) -> InputError:
    """The error for a job that a controller cannot play."""
    return InputError(f"{controller} cannot play this job: {reason}. {remedy}.")
