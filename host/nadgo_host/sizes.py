"""Keeping the size of a file from depending on the secrets in it."""


def blanks(used_bytes: int, allowed_bytes: int) -> str:
    """Return the spaces that bring content of `used_bytes` up to `allowed_bytes`.

    If the content does not fit, the allowance is doubled until it does.
    """
    while allowed_bytes < used_bytes:
        allowed_bytes *= 2
    return " " * (allowed_bytes - used_bytes)
