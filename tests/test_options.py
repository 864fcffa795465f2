"""The one list of a job's options."""

import pytest

import nadgo
from nadgo.cli.cut import cut
from nadgo.cli.run import run
from nadgo.running.options import OPTIONS


@pytest.mark.parametrize(
    ("name", "value", "wanted"),
    [
        ("shots", 1.5, "a whole number"),
        ("noise", "no", "True or False"),
        ("attack", 3, "a string"),
        ("monitor", None, "port"),
        ("out", 3, "a path"),
        ("out", "a\0b", "a path"),
        ("artefact", [3], "a path"),
        ("backends", "ibm_fez", "a list"),
        ("subscribers", print, "a list"),
        ("progress", True, "a function"),
    ],
)
def test_a_wrong_value_is_refused_at_once(name, value, wanted):
    with pytest.raises(nadgo.InputError, match=f"{name} must be .*{wanted}"):
        nadgo.Sampler(**{name: value})


@pytest.mark.parametrize("command", [run, cut])
def test_a_command_with_no_flags_runs_with_the_defaults_of_python(command):
    given = command.make_context("", [], resilient_parsing=True).params
    given["noise"] = not given.pop("no_noise")
    shared = given.keys() & OPTIONS.keys()
    assert len(shared) >= 17
    for name in shared:
        option = OPTIONS[name]
        assert option.check(name, given[name]) == option.check(name, option.default), name
