"""Keeping the size of a file from depending on the secrets in it."""


def blanks(used_bytes: int, allowed_bytes: int) -> str:
    """The spaces that fill a public allowance, which is doubled until it holds what was used."""
    while allowed_bytes < used_bytes:
        allowed_bytes *= 2
    return " " * (allowed_bytes - used_bytes)
