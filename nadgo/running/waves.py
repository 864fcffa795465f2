"""The files that show what the rack played: emitted.csv and waves.vcd."""

import io
from collections.abc import Iterable, Sequence

from vcd import VCDWriter

from nadgo_sim.rack.recording import Emitted, Waveform


def emitted_csv(pulses: Iterable[Emitted]) -> str:
    """Phases have a fixed width, so that the size of the file says nothing of them."""
    lines = ("%d,%d,%s,%s,%.9f\n" % pulse for pulse in pulses)  # noqa: UP031
    return ",".join(Emitted._fields) + "\n" + "".join(lines)


def waves_vcd(windows: Sequence[Waveform]) -> str:
    """One dump of windows in order of time, with every line unknown between two of them."""
    text = io.StringIO()
    changes: list[tuple[int, str, int | str]] = []
    for window, later in zip(windows, [*windows[1:], None], strict=True):
        # Where the next window begins inside this one, it tells the rest.
        end_ns = min(window.end_ns, later.start_ns) if later else window.end_ns
        for name, spans in window.lines.items():
            edges = [(at, level) for span in spans for at, level in zip(span, (1, 0), strict=True)]
            shown = [(window.start_ns, 0), *edges]
            changes += [(at, name, level) for at, level in shown if at < end_ns]
            if later is None or later.start_ns > end_ns:
                changes.append((end_ns, name, "x"))
    with VCDWriter(text, timescale="1 ns", date="", version="nadgo") as writer:
        names = dict.fromkeys(name for window in windows for name in window.lines)
        wires = {name: writer.register_var("rack", name, "wire", size=1) for name in names}
        settled = {(at, name): level for at, name, level in changes}
        for (at, name), level in sorted(settled.items()):
            writer.change(wires[name], at, level)
    return text.getvalue()
