"""The shipped profiles through pyvisa-py, against instruments on loopback."""

import json
import socket
import threading
from contextlib import closing
from importlib.util import find_spec
from itertools import pairwise

import pytest
from pyvisa.resources import MessageBasedResource

from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_calibration.bench.file import BenchFile, Profile, Wiring, load_bench
from nadgo_calibration.bench.instrument import Instrument
from nadgo_sim.twin.lines import Terminal
from tests.scpi import KEITHLEY, LAKE_SHORE, LATE, instrument

PROFILES = BenchFile(monitor="model").profiles
NO_ERROR = '0,"No error"'


def connect(resource, name="keithley-2400", profile=None):
    wiring = Wiring(profile=name, resource=resource, channel=6, timeout_s=0.5)
    return closing(Instrument("@py", wiring, profile or PROFILES[name]))


@pytest.mark.parametrize(
    ("name", "answers", "reading"),
    [("keithley-2400", KEITHLEY, -0.012), ("lakeshore-372", LAKE_SHORE, 0.0125)],
)
def test_a_reading_takes_nothing_but_queries(name, answers, reading):
    with instrument(answers) as server, connect(server.resource, name) as device:
        assert (device.read(), device.identity) == (reading, answers["*IDN?"])
    assert set(server.heard) == set(answers)


def test_a_late_answer_is_not_taken_for_the_next():
    with (
        instrument(KEITHLEY | {":READ?": [LATE, "1,1", "1,2", None, "1,3"]}) as server,
        connect(server.resource) as device,
    ):
        assert [device.read(), device.read()] == [2, 3]


def test_errors_from_before_the_session_are_cleared_and_new_ones_are_reported():
    queue = ['-113,"Undefined header"', NO_ERROR, NO_ERROR, '+803,"Output off"', NO_ERROR]
    with instrument(KEITHLEY | {":SYST:ERR?": queue}) as server, connect(server.resource) as device:
        assert device.read() == -0.012
        with pytest.raises(HardwareError, match=r"803.*Output off"):
            device.read()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({":READ?": "+9.900000E+37,1"}, "overflowed"),
        ({":READ?": "1,+9.910000E+37"}, "not measuring"),
        ({":READ?": "1"}, "not a reading"),
        ({":READ?": "nan,\x1b[2J"}, r"'nan,\?\[2J', which is not a reading"),
        ({":READ?": None}, "does not answer :READ"),
        ({"*IDN?": None}, "terminator"),
        ({"*IDN?": LAKE_SHORE["*IDN?"]}, "not a keithley-2400"),
        ({":SYST:ERR?": '-350,"Queue overflow"'}, "-350"),
    ],
)
def test_a_bad_answer_is_a_fault_with_its_cause(changes, message):
    with (
        instrument(KEITHLEY | changes) as server,
        pytest.raises(HardwareError, match=message),
        connect(server.resource) as device,
    ):
        device.read()


@pytest.mark.parametrize(
    "change", [{":OUTP:STAT?": "0"}, {":SOUR:CLE:AUTO?": "1"}, {":FORM:ELEM?": "CURR,TIME"}]
)
def test_a_source_meter_is_not_read_in_a_state_where_that_is_unsafe(change):
    with instrument(KEITHLEY | change) as server, connect(server.resource) as device:
        with pytest.raises(HardwareError, match="changes nothing"):
            device.read()
        assert ":READ?" not in server.heard


def test_a_profile_that_would_switch_a_keithley_on_is_refused():
    profile = Profile(identity="KEITHLEY", query="meas:curr?")
    with instrument(KEITHLEY) as server, pytest.raises(InputError, match="output on"):
        connect(server.resource, profile=profile)
    assert server.heard == ["*IDN?"]


def test_an_instrument_that_is_not_there_is_a_fault():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(HardwareError, match="SOCKET"):
            connect(f"TCPIP::127.0.0.1::{unheard.getsockname()[1]}::SOCKET")


POWER = 'monitor = "model"\n[power]\nresource = "GPIB0::1::INSTR"\n'
OWN = POWER + 'profile = "dmm"\n[profile.dmm]\nidentity = "34461A"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 1", "monitor is missing"),
        (POWER + 'profile = "keithley"', "Choose keithley-2400"),
        (POWER + 'profile = "keithley-2400"\nchanel = 1', "power: unknown key chanel"),
        (POWER + 'profile = "lakeshore-336"\nchannel = "A;RANGE 1,3"', "a channel is"),
        (OWN + 'query = ":OUTP ON"', "only read"),
        (OWN + 'query = "READ?;:OUTP ON"', "only read"),
        (OWN + 'query = "READ? \\n*RST"', "only read"),
        (OWN + 'query = "READ?"\nguards = { "*RST" = "1" }', "only read"),
        (OWN + 'query = "*TST?"', "only read"),
        (POWER.replace("power", "temperature") + 'profile = "x"\nrange_k = [4, 3]', "range_k is"),
        ('monitor = "model"\npower = 1', r"begun with \[power\]"),
    ],
)
def test_a_bad_bench_file_gets_its_cause(tmp_path, text, message):
    (tmp_path / "bench.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_bench(tmp_path / "bench.toml")


@pytest.mark.parametrize(
    ("name", "answers", "pause_s"),
    [
        ("lakeshore-372", LAKE_SHORE | {"KRDG? 6": [None, "1"]}, 0.05),
        ("lakeshore-336", LAKE_SHORE | {"*IDN?": "LSCI,MODEL336,1,1"}, 0.05),
        ("keithley-2400", KEITHLEY, 0),
    ],
)
def test_each_command_follows_the_silence_that_the_model_needs(name, answers, pause_s, monkeypatch):
    """On this clock a command or an answer takes a second, which must not count as silence."""
    now_s, uses = [0.0], [("open", 0.0, 0.0)]

    def sleep(seconds):
        now_s[0] += seconds

    def timed(method):
        def use(*arguments, **keywords):
            uses.append((method.__name__, now_s[0], now_s[0] + 1))
            sleep(1)
            return method(*arguments, **keywords)

        return use

    for method in (MessageBasedResource.write, MessageBasedResource.read_bytes):
        monkeypatch.setattr(MessageBasedResource, method.__name__, timed(method))
    with instrument(answers) as server:
        wiring = Wiring(profile=name, resource=server.resource, channel=6, timeout_s=0.5)
        device = Instrument("@py", wiring, PROFILES[name], now_s=lambda: now_s[0], sleep=sleep)
        with closing(device):
            device.read()
            sleep(0.03)
            device.read()
    gaps = [start - end for (*_, end), (use, start, _) in pairwise(uses) if use == "write"]
    assert len(gaps) == len(server.heard) > 6
    assert (min(gaps), max(gaps)) == pytest.approx((pause_s, max(pause_s, 0.03)))


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n", "\n\r", None])
def test_a_keithley_on_rs232_is_read_with_the_terminator_of_its_wiring(ending, tmp_path):
    """With no setting, as in the first release's files, one that ends with CR gives the remedy."""
    end, stop = (ending or "\r").encode(), threading.Event()

    def answer():
        heard = b""
        while not stop.is_set():
            *queries, heard = (heard + line.receive(0.01)).split(end)
            for query in queries:
                line.send(KEITHLEY[query.decode()].encode() + end)

    with closing(Terminal()) as line:
        (tmp_path / "bench.toml").write_text(
            'version = 1\nmonitor = "model"\n[power]\nprofile = "keithley-2400"\n'
            f'resource = "ASRL{line.name}::INSTR"\n'
            + (f"terminator = {json.dumps(ending)}" if ending else "timeout_s = 0.02")
        )
        opening = "@py", load_bench(tmp_path / "bench.toml").power, PROFILES["keithley-2400"]
        thread = threading.Thread(target=answer)
        thread.start()
        try:
            if ending:
                with closing(Instrument(*opening)) as device:
                    assert device.read() == -0.012
            else:
                with pytest.raises(HardwareError, match=r'needs terminator = "\\r"'):
                    Instrument(*opening)
        finally:
            stop.set()
            thread.join()


@pytest.mark.skipif(any(map(find_spec, ["gpib", "gpib_ctypes"])), reason="a bus may be there")
def test_gpib_with_no_driver_names_the_packages():
    with pytest.raises(HardwareError, match="Install linux-gpib and `pip install gpib-ctypes`"):
        connect("GPIB0::24::INSTR")
