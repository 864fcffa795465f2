"""A sampler's report, whose plots are drawn when they are asked for."""

import json
import pickle
import shutil
from dataclasses import fields, replace

import pytest
from click.testing import CliRunner
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveJob

import nadgo
from nadgo.cli import main
from nadgo.reports import run as reports
from nadgo.running import folder as files


@pytest.fixture
def sample(tmp_path, any_class):
    def sampled(entangling=1, out=tmp_path):
        circuit = QuantumCircuit(2)
        for _ in range(entangling):
            circuit.h(0)
            circuit.cx(0, 1)
        circuit.measure_all()
        options = {"monitor": "model", "noise": False, "artefact": any_class, "depth_class": 2}
        job = nadgo.Sampler(shots=8, seed=1, out=out, **options).run([circuit])
        assert isinstance(job, PrimitiveJob)
        return job.result()[0].metadata["run"]

    return sampled


@pytest.fixture
def drawn(monkeypatch):
    """The folders whose reports were drawn, by a stand-in that takes no time."""
    folders = []

    def report(facts, result):
        folders.append(result.folder)
        return "plots"

    monkeypatch.setattr(reports, "run_report", report)
    return folders


def problem(folder):
    verified = CliRunner().invoke(main, ["audit", "verify", str(folder), "--complete", "--json"])
    return json.loads(verified.stdout)["problem"]


def test_the_folder_is_complete_and_its_sizes_show_nothing_before_and_after_drawing(sample):
    def sizes(result):
        assert problem(result.folder) is None
        return {path.name: path.stat().st_size for path in result.folder.iterdir()}

    empty, entangled = sample(0), sample(1)
    page = empty.folder / "report.html"
    assert "Completed" in page.read_text()
    assert "<svg" not in page.read_text()
    assert sizes(empty) == sizes(entangled)

    assert empty.report() == page
    entangled.report()
    assert page.read_text().count("<svg") == 2
    assert page.stat().st_mode & 0o077 == 0
    assert sizes(empty) == sizes(entangled)


def test_a_report_is_drawn_once_even_from_another_working_folder(
    sample, drawn, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    result = sample(out="runs")
    assert not drawn
    monkeypatch.chdir(tmp_path / "runs")
    assert result.report() == result.report() == tmp_path / result.folder / "report.html"
    assert drawn == [tmp_path / result.folder]


def test_drawing_does_not_sign_for_a_file_that_was_changed(sample, drawn):
    result = sample()
    (result.folder / "result.json").write_text("{}")
    result.report()
    assert "result.json" in problem(result.folder)


def test_a_failed_drawing_leaves_the_folder_whole_and_can_be_tried_again(
    sample, drawn, monkeypatch
):
    result, write = sample(), files.write_atomically
    before = {path: path.read_bytes() for path in result.folder.iterdir()}

    def full_at_the_receipt(path, *arguments, **keywords):
        if path.name == "audit.receipt":
            raise OSError(28, "No space left on device")
        write(path, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(files, "write_atomically", full_at_the_receipt)
        with pytest.raises(nadgo.HardwareError):
            result.report()
    assert {path: path.read_bytes() for path in result.folder.iterdir()} == before
    assert result.report().read_text() == "plots"
    assert problem(result.folder) is None


def test_a_folder_that_is_gone_is_reported(sample):
    result = sample()
    shutil.rmtree(result.folder)
    with pytest.raises(nadgo.InputError, match="Put the run's folder back"):
        result.report()


def test_a_saved_result_holds_its_fields_and_no_signing_key(sample, drawn):
    result = sample()
    saved = pickle.dumps(result)
    assert b"Signer" not in saved
    assert list(vars(result)) == [each.name for each in fields(result)]
    assert pickle.loads(saved) == result
    assert (pickle.loads(saved).report(), drawn) == (result.folder / "report.html", [])


def test_a_notebook_shows_the_commonest_outcomes_and_escapes_text(sample):
    result = replace(sample(), counts={f"{n:012b}": n for n in range(4096)}, monitor="<b>")
    shown = result._repr_html_()
    assert all(text in shown for text in ("111111111111", "4080", "&lt;b&gt;"))
    assert max(len(shown), len(repr(result))) < 4000
    cut = nadgo.CutResult(**vars(result) | {"counts": None}, values=(0.25,))
    assert "+0.2500" in cut._repr_html_()
