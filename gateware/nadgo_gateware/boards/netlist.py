"""Moves registers into the ECP5's multipliers, which Yosys does not do."""

from collections import defaultdict
from typing import Any

Json = dict[str, Any]


def absorb_product_registers(module: Json) -> None:
    """Edit a module of Yosys's JSON netlist, so that multipliers use their own output registers.

    The way out of a multiplier to a flip-flop takes over 2 ns, which would limit the clock. One is
    changed only if every bit of its product goes to plain flip-flops on one clock and nowhere else.
    """
    cells = module["cells"]
    readers = defaultdict(list)
    for name, cell in cells.items():
        for port, bits in cell["connections"].items():
            if cell["port_directions"][port] != "output":
                for bit in bits:
                    readers[bit].append((name, port))
    exported = {bit for port in module["ports"].values() for bit in port["bits"]}

    for cell in [cell for cell in cells.values() if cell["type"] == "MULT18X18D"]:
        wires = cell["connections"]
        product = {port: bits[0] for port, bits in wires.items() if port[0] == "P" and bits}
        loads = {port: readers[bit] for port, bit in product.items() if readers[bit]}
        if "CLK0" in wires or exported & set(product.values()):
            continue
        if not all(len(own) == 1 and _is_plain(cells, *own[0]) for own in loads.values()):
            continue
        registers = {port: own[0][0] for port, own in loads.items()}
        clocks = {cells[name]["connections"]["CLK"][0] for name in registers.values()}
        if len(clocks) == 1:
            wires |= {port: cells[name]["connections"]["Q"] for port, name in registers.items()}
            wires |= {"CLK0": list(clocks), "CE0": ["1"], "RST0": ["0"]}
            cell["port_directions"] |= dict.fromkeys(("CLK0", "CE0", "RST0"), "input")
            cell["parameters"] |= {"REG_OUTPUT_CLK": "CLK0"}
            for name in registers.values():
                cells[name] = {"type": None}
    module["cells"] = {name: cell for name, cell in cells.items() if cell["type"]}


def _is_plain(cells: Json, name: str, port: str) -> bool:
    """Whether this is the input of a flip-flop that starts at 0 and has no enable or reset."""
    if (cells[name]["type"], port) != ("TRELLIS_FF", "DI"):
        return False
    settings = {key: value.strip() for key, value in cells[name]["parameters"].items()}
    plain = {"CEMUX": "1", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    return plain.items() <= settings.items() and cells[name]["connections"]["LSR"] == ["0"]
