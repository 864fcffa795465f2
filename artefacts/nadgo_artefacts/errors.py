"""The errors a user can meet, each with the exit code the command line gives it."""


class NadgoError(Exception):
    """The base of every error that NADGO raises. Its message names the cause and the remedy.

    Attributes:
        exit_code: What the `nadgo` command exits with when this error ends it.

    Example:
        >>> import nadgo
        >>> try:
        ...     nadgo.run("missing.qasm")
        ... except nadgo.NadgoError as error:
        ...     print(type(error).__name__, error.exit_code)
        InputError 2
    """

    exit_code: int


class CheckError(NadgoError):
    """A verification or a build check failed.

    Example:
        >>> import nadgo
        >>> issubclass(nadgo.CheckError, nadgo.NadgoError), nadgo.CheckError.exit_code
        (True, 1)
    """

    exit_code = 1


class InputError(NadgoError):
    """A file, an option or the environment is not usable as given.

    Example:
        >>> import nadgo
        >>> try:
        ...     nadgo.run("examples/qaoa4.qasm", shots=0)
        ... except nadgo.InputError as error:
        ...     print(error)
        shots must be from 1 to 100,000,000, not 0
    """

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
    """A monitor, link, backend, instrument or disk failed. The permit is then off.

    Example:
        >>> import nadgo
        >>> issubclass(nadgo.HardwareError, nadgo.NadgoError), nadgo.HardwareError.exit_code
        (True, 4)
    """

    exit_code = 4
