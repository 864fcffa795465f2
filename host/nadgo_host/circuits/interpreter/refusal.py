"""How the parts of the interpreter turn a program down."""


class Refusal(Exception):
    """A cause without a place. The statement that is running adds its file and line."""


def at_most(value: int, limit: int, what: str) -> None:
    if value > limit:
        raise Refusal(f"{what}: more than the limit of {limit:,}")
