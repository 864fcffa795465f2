"""Captures as instruments, analysers and simulators save them, each with its right samples."""

import io
import zipfile

import numpy as np
import pandas
import pytest
from vcd import VCDWriter

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURES
from nadgo_calibration.traces import arrays, dumps, read_trace, text

HEADER = "gap_ns,batch,queue,telemetry\n"
SAMPLES = [[6300, 170, 0, 1402], [6250, 12, 3, 1377], [6410, 205, 1, 1450]]
ROWS = "".join("{},{},{},{}\n".format(*row) for row in SAMPLES)
ILA = "Sample in Buffer,Sample in Window,TRIGGER,"
EPOCH_NS = 1_750_000_000_123_456_789


@pytest.fixture
def read(tmp_path):
    def read(content, **columns):
        if isinstance(content, str | bytes):
            (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / "t"
        return read_trace(content, columns=columns).samples(None).tolist()

    return read


def table(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [*header, *rows])


def stamped(samples, start_ns):
    """Rows with times for gaps, after one that starts the clock."""
    rows = [[start_ns, 1, 0, 1]]
    for gap_ns, *rest in samples:
        rows.append([rows[-1][0] + gap_ns, *rest])
    return rows


def seconds(ns):
    return f"{'-' * (ns < 0)}{abs(ns) // 10**9}.{abs(ns) % 10**9:09}"


def levels(samples, start_ns):
    """Time, strobe, two gate lines, queue and telemetry, at each change of a controller's taps."""
    yield start_ns - 5, 0, 0, 0, 0, 0
    for rise_ns, batch, queue, telemetry in stamped(samples, start_ns):
        yield rise_ns, 1, 0, 0, queue, 0
        for step in range(0, batch, 2):
            yield rise_ns + 2 + step, 1, 1, int(step + 1 < batch), queue, 0
            yield rise_ns + 3 + step, 1, 0, 0, queue, telemetry
        yield rise_ns + 500, 0, 0, 0, queue, telemetry


def saved(save, *unnamed, **named):
    save(file := io.BytesIO(), *unnamed, **named)
    return file.getvalue()


def as_units_row(samples, rng):
    mark, delimiter = [(".", ","), (",", ";"), (".", "\t"), (".", " ")][rng.integers(4)]
    rows = [[f"{gap / 1000:.3f}".replace(".", mark), *rest] for gap, *rest in samples]
    header = [["Period", *FEATURES[1:]], ["[µs]", "pulses", "-", "code"]]
    return table(header, rows, delimiter), {"gap": "period"}


def as_cycles(samples, rng):
    rows = [[telemetry, gap / 4, queue, batch] for gap, batch, queue, telemetry in samples]
    return table([["ADC", "ticks", "queue", "n"]], rows), {
        "gap_250mhz": "ticks",
        "batch": "n",
        "telemetry": "ADC",
    }


def as_timestamps(samples, rng):
    rows = stamped(samples, int(rng.choice([0, -20_000, 10**12, EPOCH_NS])))
    if rng.integers(2):
        return table([["timestamp_ns", *FEATURES[1:]]], rows), {}
    return table([["Time (s)", *FEATURES[1:]]], [[seconds(ns), *rest] for ns, *rest in rows]), {}


def as_ila(samples, rng):
    forms = {"HEX": "04x", "UNSIGNED": "d", "BINARY": "016b", "OCTAL": "06o"}
    radices = rng.choice(list(forms), 4)
    header = [
        [ILA + "GAP", *(f"top/taps_{name}[15:0]" for name in FEATURES)],
        ["Radix - UNSIGNED,UNSIGNED,UNSIGNED,UNSIGNED", *radices],
    ]
    rows = [
        [at, at, 0, 0, *map(format, row, map(forms.get, radices))] for at, row in enumerate(samples)
    ]
    return table(header, rows), {}


def as_transitions(samples, rng):
    header = ["Time [s]", *(f"Channel {at}" for at in range(3)), "Q1", "Q0", "telemetry"]
    rows = [
        [seconds(ns), *lines, queue >> 1, queue & 1, telemetry]
        for ns, *lines, queue, telemetry in levels(samples, int(rng.integers(-(10**6), 10**6)))
    ]
    return table([header], rows), {"strobe": "Channel 0", "gates": "Channel *", "queue": "Q1,Q0"}


def as_dump(samples, rng):
    step, per_ns = [("1 ns", 1), ("100 ps", 10), ("1 fs", 10**6)][rng.integers(3)]
    with VCDWriter(file := io.StringIO(), timescale=step, date="") as writer:
        widths = {"strobe": 1, "gates": 2, "queue": 16, "telemetry": 16}
        wires = [writer.register_var("tb.dut", f"taps_{n}", "wire", w) for n, w in widths.items()]
        for ns, strobe, low, high, *rest in levels(samples, 100):
            for wire, value in zip(wires, [strobe, 2 * high + low, *rest], strict=True):
                writer.change(wire, ns * per_ns, value)
    return file.getvalue(), {}


def as_archive(samples, rng):
    columns = np.array(stamped(samples, EPOCH_NS)).T
    named = dict(zip(("t", *FEATURES[1:]), columns, strict=True))
    return saved(np.savez_compressed, **named), {"time_ns": "t"}


def as_frame(samples, rng):
    frame = pandas.DataFrame(stamped(samples, EPOCH_NS), columns=["time", *FEATURES[1:]])
    frame["time"] = pandas.to_datetime(frame["time"], utc=bool(rng.integers(2)))
    return (frame.set_index("time") if rng.integers(2) else frame.convert_dtypes()), {}


def as_array(samples, rng):
    return np.array(samples, rng.choice(["u2", ">i4", "f4", "f8"])), {}


@pytest.mark.parametrize(
    "write",
    [
        *(as_units_row, as_cycles, as_timestamps, as_ila, as_transitions),
        *(as_dump, as_archive, as_frame, as_array),
    ],
)
def test_random_samples_come_back_from_every_format(read, monkeypatch, write):
    monkeypatch.setattr(text, "MAX_TITLE_LINES", 0)  # So that short files span chunks.
    for seed in range(12):
        rng = np.random.default_rng(seed)
        monkeypatch.setattr(text, "CHUNK_CHARS", int(rng.choice([150, 400, 10**6])))
        for module in (arrays, dumps):
            monkeypatch.setattr(module, "CHUNK_ROWS", int(rng.choice([1, 7, 1000])))
        shape = rng.integers(1, 20), 4
        samples = rng.integers([600, 0, 0, 0], [2**16, 9, 4, 2**16], shape).tolist()
        content, columns = write(samples, rng)
        assert read(content, **columns) == samples, seed


@pytest.mark.parametrize(
    "content",
    [
        table([["time_s", *FEATURES, "strobe", "gates"]], [[9, *row, 1, 2] for row in SAMPLES]),
        table([["gap_seconds", "gap", *FEATURES]], [[1, 2, *row] for row in SAMPLES]),
        table([[*FEATURES, "note"]], SAMPLES),
        table([FEATURES, "----"], SAMPLES),
        table([["n", *FEATURES, "note"]], [[0, *row] for row in SAMPLES], " "),
        table([[*FEATURES, "kelvin"]], [[*row, "9.91E+37"] for row in SAMPLES]),
    ],
)
def test_other_columns_and_empty_units_change_nothing(read, content):
    assert read(content) == SAMPLES


@pytest.mark.parametrize(
    ("header", "delimiter", "end"),
    [
        ("shot no gap_ns batch queue telemetry flags", " ", "\n"),
        ("shot no gap_ns batch queue telemetry flags", " ", " \n"),
        ("shot,no,gap_ns,batch,queue,telemetry,flags", ",", "\n"),
    ],
)
def test_a_name_that_splits_in_two_is_refused(read, header, delimiter, end):
    rows = table([], [[at, *row, 0] for at, row in enumerate(SAMPLES)], delimiter)
    with pytest.raises(InputError, match=r":1: the header has more names \(7\) than .* \(6\)"):
        read(f"{header}\n" + rows.replace("\n", end))


TIMES = "time_ns,batch,queue,telemetry\n0,1,0,1\n6300,1,0,1\n"
LINES = "time_ns,strobe,gates,queue,telemetry\n0,0,0,0,0\n10,1,0,0,0\n20,0,0,0,0\n"


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("n," + HEADER.strip() + ",flags\n6300,170,0,1402,0\n", {}, "more names"),
        (HEADER + ROWS + "9.91E+37,1,0,1\n", {}, ":5: gap_ns: .* overflow"),
        (HEADER + ROWS + "6300,1,0,-9.9E37\n", {}, ":5: telemetry: .* overflow"),
        (HEADER + ROWS + "6300,17", {}, ":5: queue: .* delete it if it is torn"),
        (HEADER + "us,pulses,-,code\n" + ROWS, {}, "'gap_ns' has the unit 'us' under it"),
        (TIMES + "12,1,0,1\n", {}, ":4: time: it goes backwards"),
        (TIMES + TIMES, {}, ":4: time: 'time_ns' is not a number"),
        (TIMES.replace("time_ns", "time"), {}, "time column has no unit"),
        (TIMES[: TIMES.index("6300")], {}, "only starts the clock"),
        (ILA + "gap_ns[15:0],batch,queue,telemetry\n0,0,0,1900,1,0,1\n", {}, "hexadecimal"),
        (ILA + HEADER + "Radix - UNSIGNED,,,ASCII,HEX,HEX,HEX\n", {}, "radix 'ASCII'"),
        (LINES, {}, "no whole interval"),
        (LINES + "30,3.3,0,0,0\n", {}, ":5: strobe: the value is not 0 or 1"),
        (LINES + "30,X,0,0,0\n40,0,0,0,0\n50,1,0,0,0\n", {}, ":7: .* has a hole"),
        (LINES, {"gates": "strobe"}, "takes a strobe and gates"),
        (HEADER + ROWS, {"batch": "pulses"}, "no column is called 'pulses'. Choose from 'gap_ns'"),
        (HEADER + ROWS, {"gap_days": "gap_ns"}, "no column can be read as 'gap_days'"),
        ("$timescale 1ns $end\n$var wire 1 ! strobe $end\n", {}, "cut short"),
        ("$timescale 1ns $end\n?\n", {}, ":2:.* not valid VCD"),
        (np.zeros((4, 9)), {}, r"its shape is \(4, 9\)"),
        (np.array([SAMPLES[0], [6300, np.nan, 0, 1]]), {}, ":2: batch: the value is missing"),
        (pandas.DataFrame([[6300, "many", 0, 1]]), {}, ":1: batch: the value is missing"),
        (pandas.DataFrame([[1.7e9, 1, 0, 1]], columns=["time_s", *FEATURES[1:]]), {}, "good to"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_bad_capture_gets_its_place_and_cause(read, content, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **columns)


def test_a_last_value_that_may_be_torn_is_warned_of(read, caplog):
    assert read(HEADER + ROWS.rstrip()) == SAMPLES
    assert not caplog.text
    read(HEADER + ROWS[:-3])
    assert ":4: the file may have been cut inside its last value" in caplog.text


def test_a_pulse_outside_the_strobe_is_warned_of_and_not_counted(read, caplog):
    rows = "30,0,1,0,0\n40,0,0,0,0\n6310,1,1,2,0\n6320,0,0,0,7\n"
    assert read(LINES + rows) == [[6300, 1, 2, 7]]
    assert ":5: a gate line rises while the strobe is low" in caplog.text


def test_an_ila_that_sampled_every_cycle(read):
    rows = [[at, at, 0, int(at % 630 in (1, 2)), f"{160 + at // 630:x}"] for at in range(1300)]
    content = table(
        [[ILA + "strobe,batch[7:0]"], ["Radix - UNSIGNED" + ",UNSIGNED" * 2 + ",HEX" * 2]], rows
    )
    columns = {"time_100mhz": "Sample in Window", "queue": "none", "telemetry": "none"}
    assert read(content, **columns) == [[6300, 161, 0, 0], [6300, 162, 0, 0]]


@pytest.mark.parametrize("labels", ["nanoseconds,logic,logic", "Time,D0,D1"])
def test_sigrok_gives_its_names_and_unit_in_comments(read, labels):
    comments = "; CSV generated by libsigrok\n; Channels (2/8): D0, D1\n; Samplerate: 100 MHz\n"
    rows = "0,0,0\n10,1,0\n90,0,0\n6310,1,0\n6320,1,1\n6330,1,0\n6340,1,1\n6400,0,0\n"
    columns = {"strobe": "D0", "gates": "D1", "queue": "none", "telemetry": "none"}
    assert read(f"{comments}{labels}\n{rows}", **columns) == [[6300, 2, 0, 0]]


@pytest.mark.parametrize("scope", ["module $rootio", "module ", "interface my bench"])
def test_a_dump_with_loose_names_and_a_torn_end(read, caplog, scope):
    content = (
        f"$timescale\n 10ns\n$end\n$scope {scope} $end\n$var logic 1 ! Channel 0 $end\n"
        '$var int  8 " batch [7:0] $end\n$var real 64 # telemetry $end\n$upscope $end\n'
        '$enddefinitions $end\n#0 x! bx "\n#1 0!\n#2 1! b1 " r0 #\n#9 0!\n'
        '#632 1! b101 " r1402 #\n#640 0!\n#1262 1! b1'
    )
    assert read(content, strobe="Channel 0", queue="none") == [[6300, 5, 0, 1402]]
    assert ":16: the file has no last line end" in caplog.text


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
def test_a_numpy_file_cut_anywhere_is_refused(read, save):
    whole = saved(save, SAMPLES)
    assert read(whole) == SAMPLES
    for size in range(6, len(whole), 3):
        with pytest.raises(InputError, match="not a NumPy trace"):
            read(whole[:size])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_damaged_archive_is_never_misread(read, save):
    whole, refused = saved(save, SAMPLES), 0
    for at in range(4, len(whole)):
        try:
            assert read(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]) == SAMPLES
        except InputError:
            refused += 1
    assert refused > len(whole) / 2


@pytest.mark.parametrize(
    ("right", "wrong"), [(b"(3, 4)", b"(2, 4)"), (b"(3, 4)", b"(3, 4 "), (b"<i8", b"<i4")]
)
def test_a_damaged_array_header_is_refused(read, right, wrong):
    with pytest.raises(InputError, match="damaged"):
        read(saved(np.save, SAMPLES).replace(right, wrong))


def test_a_spreadsheet_or_an_empty_archive_is_refused(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="Export it as CSV"):
        read(file.getvalue())
    with pytest.raises(InputError, match="not a trace"):
        read(saved(np.savez))
