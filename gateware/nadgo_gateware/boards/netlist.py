"""Moves registers into the ECP5's multipliers and block RAMs, which Yosys does not do.

Without its output register a block RAM answers after 5.8 ns, and a multiplier after 3.9 ns. The
wire to a flip-flop takes up to 3 ns more, which would limit the clock.
"""

from collections import defaultdict
from copy import deepcopy
from typing import Any

Json = dict[str, Any]
Bit = int | str
"""A wire's number, or a constant such as "0"."""

_ON_THE_DECISION_PATH = ("increments", "scores")
"""Logic follows these memories' flip-flops at once, so they are better placed along the way."""
_PLAIN = {"CEMUX": "1", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}


def absorb_registers(module: Json) -> None:
    """Edit a module of Yosys's JSON netlist, so that blocks use their own output registers.

    A block is changed only if each of its outputs goes to one flip-flop with no enable or reset,
    and nowhere else. After a block RAM there may be one LUT on the way, such as a multiplexer.
    """
    netlist = _Netlist(module)
    for name, cell in list(module["cells"].items()):
        if cell["type"] == "MULT18X18D" and "CLK0" not in cell["connections"]:
            if clock := netlist.absorb(cell):
                cell["connections"] |= {"CLK0": [clock], "CE0": ["1"], "RST0": ["0"]}
                cell["port_directions"] |= dict.fromkeys(("CLK0", "CE0", "RST0"), "input")
                cell["parameters"]["REG_OUTPUT_CLK"] = "CLK0"
        elif any(part in name for part in _ON_THE_DECISION_PATH):
            continue
        elif cell["type"] == "DP16KD" and netlist.reads_plainly(cell):
            clock = cell["connections"]["CLKB"][0]
            netlist.move_back_through_luts(cell, clock)
            if netlist.absorb(cell, clock):
                cell["parameters"]["REGMODE_B"] = "OUTREG"


class _Netlist:
    """A module, and who reads each of its wires."""

    def __init__(self, module: Json) -> None:
        self._cells = module["cells"]
        self._readers: dict[Bit, list[tuple[str, str]]] = defaultdict(list)
        self._delayed: dict[tuple[Bit, Bit], Bit] = {}
        for name, cell in self._cells.items():
            for port, bit in _wires(cell, "input"):
                self._readers[bit].append((name, port))
        for port in module["ports"].values():
            for bit in port["bits"]:
                self._readers[bit].append(("", "a pad"))
        used = [bit for cell in self._cells.values() for _, bit in _wires(cell, "output")]
        used += [bit for net in module["netnames"].values() for bit in net["bits"]]
        self._last_bit = max((bit for bit in used if isinstance(bit, int)), default=0)

    def reads_plainly(self, ram: Json) -> bool:
        """Whether only port B is read, in every cycle, with no reset and no output register."""
        tied = {"CEB": ["1"], "OCEB": ["1"], "RSTB": ["0"]}
        return (
            all(port.startswith("DOB") for port in self._outputs(ram))
            and tied.items() <= ram["connections"].items()
            and {"REGMODE_B": "NOREG", "CLKBMUX": "CLKB"}.items() <= ram["parameters"].items()
        )

    def absorb(self, block: Json, clock: Bit | None = None) -> Bit | None:
        """Remove the flip-flops after `block` and return their clock, or else change nothing."""
        after = {port: self._flip_flop(bit, clock) for port, bit in self._outputs(block).items()}
        if not all(after.values()):
            return None
        clocks = {self._cells[name]["connections"]["CLK"][0] for name in after.values()}
        if len(clocks) != 1:
            return None
        for port, name in after.items():
            block["connections"][port] = self._cells.pop(name)["connections"]["Q"]
        return clocks.pop()

    def move_back_through_luts(self, block: Json, clock: Bit) -> None:
        """Register the inputs of each LUT after `block` in place of its output, if all allow it."""
        outputs = self._outputs(block).values()
        luts = [
            self._sole_reader(bit, "LUT4") for bit in outputs if not self._flip_flop(bit, clock)
        ]
        if not all(luts):
            return
        after = {n: self._flip_flop(self._cells[n]["connections"]["Z"][0], clock) for n in luts}
        if not all(after.values()):
            return
        for name, register in after.items():
            lut, flip_flop = self._cells[name], self._cells.pop(register)
            lut["connections"]["Z"] = flip_flop["connections"]["Q"]
            for port, bit in _wires(lut, "input"):
                if isinstance(bit, int):
                    late = self._delay(bit, flip_flop, f"{name}_{port}_early")
                    self._readers[bit].remove((name, port))
                    self._readers[late].append((name, port))
                    lut["connections"][port] = [late]

    def _delay(self, bit: Bit, like: Json, name: str) -> Bit:
        key = bit, like["connections"]["CLK"][0]
        if key not in self._delayed:
            self._delayed[key] = self._last_bit = self._last_bit + 1
            self._cells[name] = deepcopy(like)
            self._cells[name]["connections"] |= {"DI": [bit], "Q": [self._last_bit]}
            self._readers[bit].append((name, "DI"))
        return self._delayed[key]

    def _outputs(self, cell: Json) -> dict[str, Bit]:
        return {port: bit for port, bit in _wires(cell, "output") if self._readers[bit]}

    def _sole_reader(self, bit: Bit, kind: str) -> str:
        """The name of the one cell that reads `bit`, if it is of this kind. Otherwise empty."""
        (name, _), *others = self._readers[bit] or [("", "")]
        return name if not others and self._cells.get(name, {}).get("type") == kind else ""

    def _flip_flop(self, bit: Bit, clock: Bit | None) -> str:
        """The same, for a flip-flop that starts at 0 and has no enable or reset."""
        if not (name := self._sole_reader(bit, "TRELLIS_FF")):
            return ""
        wires = self._cells[name]["connections"]
        settings = {key: value.strip() for key, value in self._cells[name]["parameters"].items()}
        plain = _PLAIN.items() <= settings.items() and (wires["DI"], wires["LSR"]) == ([bit], ["0"])
        return name if plain and clock in (None, *wires["CLK"]) else ""


def _wires(cell: Json, direction: str) -> list[tuple[str, Bit]]:
    ports = (port for port in cell["connections"] if cell["port_directions"][port] == direction)
    return [(port, bit) for port in ports for bit in cell["connections"][port]]
