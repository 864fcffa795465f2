"""Moving flip-flops into multipliers and block RAMs must change nothing that a cycle shows."""

import random

import pytest

from nadgo_gateware.boards.netlist import absorb_registers

PLAIN = {"CEMUX": "1 ", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}


def cell(kind, parameters, outputs, **wires):
    return {
        "type": kind,
        "parameters": parameters,
        "connections": {port: [bit] for port, bit in wires.items()},
        "port_directions": {port: "output" if port in outputs else "input" for port in wires},
    }


def registered_product(settings=(), **wires):
    """A multiplier with a flip-flop on each of two bits. The arguments alter the second."""
    second = {"CLK": 2, "DI": 11, "LSR": "0", "Q": 21} | wires
    cells = {
        "product": cell("MULT18X18D", {}, ("P0", "P1", "P2"), A0=3, P0=10, P1=11, P2=12),
        "first": cell("TRELLIS_FF", PLAIN, "Q", CLK=2, DI=10, LSR="0", Q=20),
        "second": cell("TRELLIS_FF", PLAIN | dict(settings), "Q", **second),
    }
    return {"cells": cells, "ports": {}, "netnames": {}}


def test_a_product_s_flip_flops_move_into_its_multiplier():
    module = registered_product()
    absorb_registers(module)
    wires = {"A0": 3, "P0": 20, "P1": 21, "P2": 12, "CLK0": 2, "CE0": "1", "RST0": "0"}
    expected = cell("MULT18X18D", {"REG_OUTPUT_CLK": "CLK0"}, ("P0", "P1", "P2"), **wires)
    assert module["cells"] == {"product": expected}


@pytest.mark.parametrize(
    "change",
    [
        {"LSR": 5},
        {"CLK": 5},
        {"DI": 10},
        {"settings": {"CEMUX": "CE"}},
        {"settings": {"REGSET": "SET"}},
    ],
)
def test_flip_flops_that_a_multiplier_cannot_stand_in_for_stay(change):
    module = registered_product(**change)
    absorb_registers(module)
    assert module == registered_product(**change)


def two_rams(**second_wires):
    """Two block RAMs, then a LUT that also reads wire 3, then a flip-flop that drives wire 20."""
    cells = {
        "lut": cell("LUT4", {"INIT": "1100101001011100"}, "Z", A="0", B=3, C=10, D=11, Z=12),
        "word": cell("TRELLIS_FF", PLAIN, "Q", CLK=2, DI=12, LSR="0", Q=20),
    }
    for name, wires in ("low", {"DOB0": 10}), ("high", {"DOB0": 11} | second_wires):
        wires = {"CLKB": 2, "CEB": "1", "OCEB": "1", "RSTB": "0"} | wires
        cells[name] = cell("DP16KD", {"REGMODE_B": "NOREG", "CLKBMUX": "CLKB"}, ["DOB0"], **wires)
    return {"cells": cells, "ports": {"out": {"bits": [20]}}, "netnames": {}}


def simulated(module):
    """Wire 20 in each cycle, with random words read and random levels on wire 3."""
    rng, cells, held, seen = random.Random(0), module["cells"], {}, []
    for _ in range(100):
        wires, read = {"0": 0, 3: rng.getrandbits(1)}, {}
        for name in "low", "high":
            read[name] = rng.getrandbits(1)
            registered = cells[name]["parameters"]["REGMODE_B"] == "OUTREG"
            wires[cells[name]["connections"]["DOB0"][0]] = (held if registered else read).get(
                name, 0
            )
        flip_flops = {
            name: c["connections"] for name, c in cells.items() if "Q" in c["connections"]
        }
        wires |= {own["Q"][0]: held.get(name, 0) for name, own in flip_flops.items()}
        lut = cells["lut"]["connections"]
        row = sum(wires[lut[port][0]] << place for place, port in enumerate("ABCD"))
        wires[lut["Z"][0]] = int(cells["lut"]["parameters"]["INIT"], 2) >> row & 1
        held = read | {name: wires[own["DI"][0]] for name, own in flip_flops.items()}
        seen.append(wires[20])
    return seen[1:]


@pytest.mark.parametrize(
    ("wires", "mode"),
    [({}, "OUTREG"), ({"CEB": 5}, "NOREG"), ({"RSTB": 5}, "NOREG"), ({"CLKB": 5}, "NOREG")],
)
def test_a_flip_flop_moves_back_through_a_multiplexer_into_block_rams(wires, mode):
    module = two_rams(**wires)
    absorb_registers(module)
    modes = [module["cells"][name]["parameters"]["REGMODE_B"] for name in ("low", "high")]
    assert modes == ["OUTREG", mode]
    assert simulated(module) == simulated(two_rams(**wires))
    module["cells"]["low"]["parameters"]["REGMODE_B"] = "NOREG"
    assert simulated(module) != simulated(two_rams(**wires))


def test_a_block_ram_whose_word_is_also_used_at_once_stays():
    module = two_rams()
    module["ports"]["early"] = {"bits": [12]}
    absorb_registers(module)
    assert module["cells"] == two_rams()["cells"]
