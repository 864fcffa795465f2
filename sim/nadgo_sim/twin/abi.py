"""The functions and structures of harness.cpp, which says what each field means."""

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p

import numpy as np

PULSE = np.dtype([("start_ns", "i8"), ("phase", "u4"), ("kind", "u2"), ("position", "u2")])
CHANGE = np.dtype([("cycle", "i8"), ("gates", "u4"), ("strobe", "u2"), ("permit", "u2")])


class Order(ctypes.Structure):
    _fields_ = (
        ("cycle", c_uint64),
        ("cycles", c_uint32),
        ("kept", c_uint32),
        ("added", c_uint32),
        ("batch", c_uint16),
        ("queue", c_uint16),
        ("telemetry", c_uint16),
        ("first_line", c_uint8),
        ("starts_shot", c_bool),
        ("idle", c_bool),
        ("metered", c_bool),
    )


class Items(ctypes.Structure):
    _fields_ = (("first", c_void_p), ("size", c_uint64))

    def copy(self) -> bytes:
        return ctypes.string_at(self.first, self.size) if self.size else b""


class Pins(ctypes.Structure):
    _fields_ = (
        ("cycle", c_uint64),
        ("burst_cycles", c_uint64),
        ("permit_fell", c_uint64),
        ("played", c_uint64),
        ("span", c_uint64),
        ("busy_until", c_uint64),
        ("sent", Items),
        ("emitted", Items),
        ("changes", Items),
        ("results", Items),
        ("counted", c_uint32),
        ("pulses", c_uint16),
        ("route", c_uint8),
        ("starts_shot", c_bool),
        ("dispatched", c_bool),
        ("reading", c_bool),
        ("ended", c_bool),
        ("permit", c_bool),
        ("free_running", c_bool),
    )


ARGUMENTS: dict[str, tuple[type, ...]] = {
    "twin_close": (),
    "twin_reset": (),
    "twin_write": (c_char_p, c_uint32),
    "twin_pace": (c_uint32,),
    "twin_load": (c_char_p, c_char_p, c_uint32),
    "twin_order": (POINTER(Order),),
    "twin_stray": (c_uint64,),
    "twin_gates": (c_uint64, c_uint32),
    "twin_meter": (c_uint16,),
    "twin_read_out": (c_uint8,),
    "twin_hold_off": (c_bool,),
    "twin_run": (c_uint64, POINTER(Pins)),
}
"""Each function's arguments after the twin itself."""
