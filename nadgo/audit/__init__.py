"""Checking, following and proving things about a run's audit log.

Each function here does what the `nadgo audit` command of the same name does.
"""

from .commitments import Commitment, commit, reveal
from .keys import key
from .proofs import check, prove
from .reading import LogEntry, export, tail
from .verification import Verification, verify

__all__ = [
    "Commitment",
    "LogEntry",
    "Verification",
    "check",
    "commit",
    "export",
    "key",
    "prove",
    "reveal",
    "tail",
    "verify",
]
