"""Which backends a calibration measures, when their pulse lengths differ."""

from types import SimpleNamespace

from nadgo.calibrating.tiles import Tiles
from nadgo_artefacts.progress import silently
from nadgo_calibration.bench.experiments import Experimenter
from nadgo_host.padding import PublicClass, Template
from nadgo_host.randomness import Streams

CONFIG = """
[[backend]]
name = "tile"
kind = "tile"

[[backend]]
name = "device"
kind = "qpu"
factory = "qiskit.providers.fake_provider:GenericBackendV2"
arguments = { num_qubits = 2, seed = 1 }
"""


def test_a_qpu_with_other_pulse_lengths_is_measured_but_sets_no_crosstalk(tmp_path, monkeypatch):
    def survey(self, placements, progress):
        norm = {"tile": 0.25, "device": 0.5}[self._name]
        return SimpleNamespace(name=self._name, crosstalk_norm=lambda qubits: norm)

    monkeypatch.setattr(Experimenter, "survey", survey)
    (config := tmp_path / "config.toml").write_text(CONFIG)
    tiles, public_class = Tiles(config, characterise=True), PublicClass(2, 4, 0)
    workload = tiles.workload(public_class)
    assert Template(public_class, tiles._backends[1].target).workload != workload
    figures, worst = tiles.measure(workload, Streams(0), silently)
    assert ([each.name for each in figures], worst) == (["tile", "device"], 0.25)
