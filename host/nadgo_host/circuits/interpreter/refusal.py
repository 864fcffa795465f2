"""The exception with which the interpreter refuses a program."""


class Refusal(Exception):
    """The reason for refusing a program. The running statement adds the file and line."""


def at_most(value: int, limit: int, what: str) -> None:
    if value > limit:
        raise Refusal(f"{what}: more than the limit of {limit:,}")
