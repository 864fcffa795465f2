"""Names the signals that Amaranth leaves as `$signal`, so that a proof can refer to them."""

import ast
import inspect
import sys
from functools import cache
from pathlib import Path
from unittest.mock import patch

from amaranth import tracer


def tuple_members_named():
    """A context in which `a, b = Signal(), Signal()` names both. Amaranth names only `b`."""
    amaranths_own = tracer.get_var_name

    def name(depth=2, **options):
        found = amaranths_own(depth + 1, **options)
        if found != "$signal":
            return found
        caller = inspect.getframeinfo(sys._getframe(depth), context=0)
        end = caller.positions.end_lineno, caller.positions.end_col_offset
        return _targets(caller.filename).get(end, found)

    return patch.object(tracer, "get_var_name", name)


@cache
def _targets(filename):
    """For each member of an assigned tuple, where it ends and the name that it is assigned to."""
    targets = {}
    for node in ast.walk(ast.parse(Path(filename).read_text())):
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
                for name, value in zip(names, values, strict=False):
                    if isinstance(name, ast.Name):
                        targets[value.end_lineno, value.end_col_offset] = name.id
    return targets
