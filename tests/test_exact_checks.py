"""Single events against the exact checks, through `nadgo.run`, on the RTL and on its model."""

import pytest

import nadgo
from nadgo_artefacts import storage
from nadgo_artefacts.artefact import LatencyWindow
from nadgo_calibration.capture import survey_artefact
from nadgo_gateware import registers
from nadgo_host.audit.stream import read
from nadgo_host.link import LinkMonitor
from nadgo_host.link.frames import write
from nadgo_sim.attacks import ATTACKS, SINGLE_EVENTS
from nadgo_sim.rack.controller import TileController
from nadgo_sim.twin import Twin
from tests.command import nadgo as command
from tests.test_one_execution import edges, flipped, recorded, rows
from tests.test_run import DEMO

CAUSES = dict(
    zip(SINGLE_EVENTS, ["pulse_count", "pulse_count", "start_time", "stray_pulse"], strict=True)
)


@pytest.fixture(scope="module")
def windowed(tmp_path_factory):
    """An artefact whose statistical rules cannot trip."""
    path = tmp_path_factory.mktemp("artefact") / "windowed.json"
    window = LatencyWindow(earliest_ns=100, latest_ns=300, per_queued_ns=60)
    storage.save(survey_artefact().replace(latency=window), path)
    return path


@pytest.fixture
def run(tmp_path, windowed, monkeypatch):
    monkeypatch.setattr("nadgo.reports.run.run_report", lambda *_: "")
    folders = (tmp_path / str(number) for number in range(99))
    defaults = {"seed": 1, "shots": 70, "artefact": windowed, "waves": True}
    return lambda circuit, **options: nadgo.run(circuit, out=next(folders), **defaults | options)


@pytest.mark.parametrize("attack", SINGLE_EVENTS + ATTACKS)
def test_the_rtl_and_the_model_abort_in_the_same_cycle(run, attack):
    rtl, model = (run(DEMO, attack=attack, monitor=each) for each in ("rtl", "model"))
    assert (rtl.status, rtl.counts) == ("aborted", None)
    assert (rtl.cause, rtl.attack_at, rtl.abort_at) == (
        model.cause,
        model.attack_at,
        model.abort_at,
    )
    assert recorded(rtl) == recorded(model)
    assert command("audit", "verify", rtl.folder, "--replay").code == 0
    if attack in SINGLE_EVENTS:
        assert rtl.cause == CAUSES[attack]
        assert 0 < rtl.attack_at <= rtl.abort_at <= rtl.attack_at + 1


@pytest.mark.parametrize("depth_class", [None, 4])
def test_an_abort_in_the_prelude_leaves_no_emitted_pulses(run, depth_class):
    options = {"attack": ATTACKS[0], "depth_class": depth_class}
    rtl, model = (run(DEMO, monitor=each, **options) for each in ("rtl", "model"))
    assert (rtl.status, rows(rtl, "emitted.csv")) == ("aborted", [])
    assert ("permit", "0") in {change[1:] for change in edges(rtl)}
    assert recorded(rtl) == recorded(model)


@pytest.mark.parametrize("attack", SINGLE_EVENTS)
def test_they_are_caught_beyond_the_sequencers_rtl_too(run, attack):
    result = run(flipped(9), attack=attack, shots=6)
    assert (result.cause, result.abort_at) == (CAUSES[attack], result.attack_at)


@pytest.mark.parametrize("attack", SINGLE_EVENTS)
def test_with_the_checks_off_nothing_notices(run, attack, monkeypatch):
    monkeypatch.setattr(
        "nadgo.running.rigs.LinkMonitor",
        lambda port, **mode: LinkMonitor(port, **mode, exact=False),
    )
    result = run(DEMO, attack=attack)
    assert (result.status, result.abort_at) == ("completed", None)
    assert result.attack_at > 0


def test_a_stray_pulse_drops_the_permit_within_40_ns(run):
    found = edges(run(DEMO, attack="stray"))
    (stray,) = (at for at, *change in found if change == ["other", "1"])
    assert max(at for at, *change in found if change == ["permit", "0"]) - stray <= 40


def test_an_honest_job_passes_even_where_segments_wait_for_each_other(run):
    rtl, model = (run(DEMO, depth_class=48, monitor=each) for each in ("rtl", "model"))
    assert (rtl.status, rtl.attack_at, rtl.abort_at) == ("completed", None, None)
    assert recorded(rtl) == recorded(model)


def test_a_host_that_was_silent_between_blocks_arms_again_and_logs_it(run, monkeypatch):
    twins, collect = [], TileController.collect

    def impatient(twin, **mode):
        twins.append(twin)
        monitor = LinkMonitor(twin, **mode)
        monitor._channel.request(write(registers.SILENCE.address, 10_000))
        return monitor

    def slowly(controller):
        Twin.wait(twins[0], 10_100_000)
        return collect(controller)

    monkeypatch.setattr("nadgo.running.rigs.LinkMonitor", impatient)
    monkeypatch.setattr(TileController, "collect", slowly)
    result = run(flipped(1), shots=130, noise=False)
    assert result.counts == {"1": 130}
    assert [entry.reload for entry in read(result.folder) if entry.kind == "arm"] == [False, True]
    assert command("audit", "verify", result.folder, "--replay").code == 0
