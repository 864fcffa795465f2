"""The signals that leave a board, and where the supported boards have them."""

from collections.abc import Sequence

from amaranth.build import Attrs, Pins, Resource, Subsignal

RESOURCE, ADC_RESOURCE = "nadgo", "nadgo_adc"

SIGNALS = {
    "permit": ("o", 1),
    "heartbeat": ("o", 1),
    "dispatch_strobe": ("o", 1),
    "dispatch_playing": ("o", 1),
    "dispatch_starts_shot": ("o", 1),
    "taps_strobe": ("i", 1),
    "taps_playing": ("i", 1),
    "taps_queue": ("i", 5),
    "taps_batch": ("i", 16),
    "taps_telemetry": ("i", 16),
    "dispatch_route": ("o", 8),
}
"""Directions and widths, in the order in which they take a board's pins."""
PIN_COUNT = sum(width for _, width in SIGNALS.values())

# The ESP32 can drive pairs 11 and 12. It can only read pair 13.
ULX3S = [f"gpio_0:{pair}{leg}" for pair in range(28) if pair not in (11, 12) for leg in "+-"]
ECPIX5 = [f"pmod_{port}:{pin}" for port in range(7) for pin in (1, 2, 3, 4, 7, 8, 9, 10)]

ADC_SIGNALS = {"cs_n": "o", "sclk": "o", "sdata": "i"}
ULX3S_ADC = ("N2", "P4", "P3")
"""CS, SCL and SDA on the OLED header, since no GPIO pin is left."""
ECPIX5_ADC = ("pmod_7:1", "pmod_7:4", "pmod_7:2")
"""Where a Pmod AD1 has them."""


def assign(pins: Sequence[str]) -> dict[str, list[str]]:
    """The pins of each signal, lowest bit first."""
    if len(pins) < PIN_COUNT:
        raise ValueError(f"the monitor needs {PIN_COUNT} pins, not {len(pins)}")
    free = iter(pins)
    return {name: [next(free) for _ in range(width)] for name, (_, width) in SIGNALS.items()}


def resource(pins: Sequence[str]) -> Resource:
    """Pulled down, so that a loose tap reads as a lost dispatch."""
    subsignals = (
        Subsignal(name, Pins(" ".join(own), dir=SIGNALS[name][0]))
        for name, own in assign(pins).items()
    )
    return Resource(RESOURCE, 0, *subsignals, Attrs(IO_TYPE="LVCMOS33", PULLMODE="DOWN"))


def adc_resource(pins: Sequence[str]) -> Resource:
    """Pulled up, so that an absent ADC reads as a fault."""
    subsignals = (
        Subsignal(name, Pins(pin, dir=direction))
        for (name, direction), pin in zip(ADC_SIGNALS.items(), pins, strict=True)
    )
    return Resource(ADC_RESOURCE, 0, *subsignals, Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP"))
