"""The errors a user can meet, each with the exit code the command line gives it."""


class NadgoError(Exception):
    """A failure whose message names the cause and the remedy."""

    exit_code: int


class CheckError(NadgoError):
    """A verification or a build check failed."""

    exit_code = 1


class InputError(NadgoError):
    """A file, an option or the environment is not usable as given."""

    exit_code = 2


class CompilerError(InputError):
    """The system lacks the tools that compile the gateware for simulation."""

    def __init__(self, problem: str, instead: str | None = None) -> None:
        """`instead` is how the caller's user can do without a compiler, if they can."""
        super().__init__(problem, instead)

    def advising(self, instead: str | None) -> "CompilerError":
        """The same error with other advice."""
        return CompilerError(self.args[0], instead)

    def __str__(self) -> str:
        problem, instead = self.args
        return f"{problem}, or use {instead}, which needs none." if instead else f"{problem}."


class HardwareError(NadgoError):
    """A monitor, link, backend, instrument or disk failed."""

    exit_code = 4
