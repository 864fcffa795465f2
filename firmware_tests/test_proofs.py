"""Proofs by induction on both top levels' Verilog, and a planted fault that breaks each promise."""

import re
from pathlib import Path

import pytest

from firmware_tests.formal.model import SOURCES, TOPS, write_model
from firmware_tests.formal.netlist import Netlist
from firmware_tests.formal.tools import prove, refute
from nadgo_gateware.core.kill_switch import TRIP_CAUSES

PLANTED = {
    promise: fault
    for source in SOURCES
    for promise, fault in re.findall(r"(?m)^`(?:ALARM|PROMISE)\((\w+), (\w+),", source.read_text())
}
"""Each promise, and the fault that must break it."""


def findings(log):
    return "\n".join(line for line in log.splitlines() if re.search("(?i)fail|error|unreach", line))


@pytest.mark.parametrize("cause", TRIP_CAUSES, ids=lambda cause: cause.label)
def test_every_alarm_has_a_promise_that_disconnecting_it_must_break(cause):
    assert f"CAUSE_{cause.name}" in PLANTED.values()


def test_the_manual_lists_every_promise():
    page = (Path(__file__).parents[1] / "docs" / "proofs.md").read_text()
    assert [promise for promise in PLANTED if f"`{promise}`" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize("top", TOPS)
def test_every_promise_is_proved_by_induction(top, tmp_path):
    write_model(top, tmp_path)
    log = prove(tmp_path)
    assert "successful proof by k-induction" in log, f"{findings(log)}\nTraces are in {tmp_path}"


@pytest.mark.slow
def test_every_planted_fault_breaks_its_promise_on_a_trace_from_power_up(tmp_path):
    write_model("built", tmp_path)
    broken, log = refute(tmp_path)
    unnoticed = {promise: fault for promise, fault in PLANTED.items() if promise not in broken}
    assert unnoticed == {}, findings(log)
    assert broken == set(PLANTED)


@pytest.mark.slow
def test_the_permit_can_rise_in_the_model_of_the_exported_top(tmp_path):
    write_model("exported", tmp_path)
    broken, log = refute(tmp_path, "reset_needs_no_clock")
    assert broken == {"reset_needs_no_clock"}, findings(log)


@pytest.mark.slow
def test_a_signal_that_has_been_renamed_is_reported_by_name(tmp_path):
    verilog = """
        module inner(input owing, output y); assign y = !owing; endmodule
        module top(input a, output y); inner shell(a, y); endmodule
    """
    with pytest.raises(LookupError, match=r"refer to `owed`.* no such signal"):
        Netlist(verilog, tmp_path).bits("owed")
