"""The target for traces, in each form that labs save them."""

import io
from pathlib import Path

import numpy as np

from nadgo_artefacts.artefact import Scale
from nadgo_artefacts.errors import InputError
from nadgo_calibration.traces import read_trace

from .target import NUMBERS, Target, saved

_PLAIN = "gap_ns,batch,queue,telemetry\n6300,181,0,1402\n6310,179,1,1398\n"
_SHEET = 'Run 7\n\n"Gap (µs)";Batch;Queue;Telemetry (mW)\n6,3;181;0;1.402,5\n6,31;179;1;1,5\n'
_TIMESTAMPS = "time,batch,queue,telemetry\nus,pulses,dispatches,code\n0,1,0,14\n6.3,2,1,13\n"
_ILA = """Sample in Buffer,TRIGGER,taps/gap_ns[15:0],taps/batch[7:0],taps/queue[1:0],taps/telemetry
Radix - UNSIGNED,UNSIGNED,HEX,HEX,BINARY,SIGNED
0,1,189c,b5,01,1402
1,0,18a6,b3,00,1398
"""
_TRANSITIONS = """Time [s],strobe,gates,queue,telemetry
0,0,0,0,14
1e-6,1,0,0,14
2e-6,1,1,0,14
3e-6,0,0,0,15
7.3e-6,1,0,1,15
8e-6,1,3,1,15
9e-6,0,0,1,13
"""
_DUMP = """$timescale 10 ns $end
$scope module taps $end
$var wire 1 s strobe $end
$var wire 8 b batch [7:0] $end
$var wire 8 q queue [7:0] $end
$var real 64 t telemetry $end
$upscope $end
$enddefinitions $end
#0 $dumpvars 0s bx b b0 q r14 t $end
#10 1s b101 b
#20 0s
#640 1s b1 q r13 t
#650 0s
"""
_WORDS = (b"nan", b"9.91E+37", b"X", b'"', b"#", b"\r", b"\0", b"\t", b"strobe", b"gates", b"$end")


def _read(data: bytes, folder: Path) -> None:
    trace = read_trace(saved(folder / "trace", data))
    try:
        trace.samples(None)
    except InputError:  # Its telemetry may be in watts.
        trace.samples(Scale(unit="W", offset=0, step=1e-3))


def _seeds() -> list[bytes]:
    rows = np.array([[6300, 181, 0, 1402], [6310, 179, 1, 1398]])
    columns = dict(zip(("gap_ns", "batch", "queue", "telemetry"), rows.T, strict=True))
    files = array, named, archive, packed = [io.BytesIO() for _ in range(4)]
    np.save(array, rows)
    np.save(named, np.rec.fromarrays(list(rows.T), names=list(columns)))
    np.savez(archive, **columns)
    np.savez_compressed(packed, **columns)
    return [
        *(text.encode() for text in (_PLAIN, _SHEET, _TIMESTAMPS, _ILA, _TRANSITIONS, _DUMP)),
        _PLAIN.replace(",", " ").encode("utf-16"),
        *(file.getvalue() for file in files),
    ]


TRACE = Target(_read, _seeds, (*NUMBERS, *_WORDS))
