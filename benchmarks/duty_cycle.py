"""The duty cycle of the demo's circuit on the paced twin, with raw and with compact records.

The figures are counts of the twin's cycles, so they are the same on any machine.
"""

import argparse
import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import nadgo
from nadgo.running.options import Records
from nadgo_sim.rack.rack import Loading, Playing
from nadgo_sim.twin import Twin

from .speed.timing import DEMO_CIRCUIT

SHOTS: dict[Records, int] = {"raw": 1024, "compact": 12_500}
"""With raw records every burst waits as long as the next, so a short job shows the figure."""
LEAST_COMPACT = 0.9


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    mount = Twin.mount

    def paced_mount(twin: Twin, loading: Loading) -> Playing:
        twin.pace()
        return mount(twin, loading)

    duty_cycles = {}
    with tempfile.TemporaryDirectory() as folder, patch.object(Twin, "mount", paced_mount):
        os.environ["NADGO_CONFIG"] = folder
        for records, shots in SHOTS.items():
            result = nadgo.run(
                DEMO_CIRCUIT, shots=shots, seed=1, records=records, out=Path(folder, records)
            )
            if result.cause or result.duty_cycle is None:
                raise SystemExit(f"the job aborted: {result.cause}")
            duty_cycles[records] = result.duty_cycle
            print(f"{records:>8}  {result.duty_cycle:.3f} over {result.intervals:,} intervals")
    return int(duty_cycles["compact"] < LEAST_COMPACT)


if __name__ == "__main__":
    raise SystemExit(main())
