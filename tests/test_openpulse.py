"""The OpenPulse target, read back with the reference parser."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cache

import openpulse
import pytest
from openpulse import ast
from openpulse.parser import OpenPulseParsingError

from nadgo_artefacts.errors import InputError
from nadgo_host.targets import openpulse as target
from nadgo_host.targets.channels import EXAMPLE, load_channels
from tests.target_jobs import error_of, idle, job_of, tilted


def text_of(job):
    return target.programs(job, load_channels())["program.qasm"]


def read(text):
    """The declarations, the loop, and each segment's (start, length, name, phase) by frame."""
    _, header, loop = openpulse.parse(text).statements
    declared = {
        each.identifier.name: each.init_expression
        for each in header.body
        if isinstance(each, ast.ClassicalDeclaration)
    }
    design, *shot = loop.block
    segments, phases = [], defaultdict(float)
    for block in (*design.if_block, *shot):
        before, wait, after, *body = block.body
        assert wait.expression.name.name == "wait_for_trigger"
        now, played = defaultdict(float), defaultdict(list)
        for statement in body:
            if isinstance(statement, ast.DelayInstruction):
                now[statement.qubits[0].name] += statement.duration.value
                continue
            call, (frame, value) = statement.expression.name.name, statement.expression.arguments
            if call == "shift_phase":
                phases[frame.name] += value.value
                continue
            if call == "record":
                name, frame, length = frame.value, value.arguments[0], value.arguments[1].value
            else:
                name = value.name if isinstance(value, ast.Identifier) else None
                wave = declared[name] if name else value
                sampled = isinstance(wave, ast.ArrayLiteral)
                length = len(wave.values) if sampled else wave.arguments[1].value
            played[frame.name].append((now[frame.name], length, name, phases[frame.name]))
            now[frame.name] += length
        for barrier in (before, after):
            assert {frame.name for frame in barrier.qubits} >= set(played)
        segments.append(played)
    return declared, loop, segments


@cache
def parsed():
    job = job_of(tilted(), 2, shots=7)
    return job, *read(text_of(job))


def test_the_parsed_phases_give_the_circuits_distribution():
    job, _, _, segments = parsed()
    pulses = [
        ((index, start_ns), line.name, name.rpartition("_")[2], phase)
        for index, played in enumerate(segments)
        for line in job.lines
        for start_ns, _, name, phase in played[line.name]
    ]
    assert error_of(pulses, tilted(), job) < 1e-9
    assert error_of([(*rest, -phase / 2) for *rest, phase in pulses], tilted(), job) > 0.01


def test_every_pulse_has_its_time_its_marker_and_its_channels_settings():
    job, declared, loop, segments = parsed()
    assert (loop.set_declaration.start.value, loop.set_declaration.end.value) == (0, 6)
    for segment, played in zip((*job.prelude, *job.shot), segments, strict=True):
        assert played["strobe"] == [(0, segment.strobe_ns, None, 0)]
        for line in job.lines:
            pulses = segment.on(line.name)
            times = [(round(20 + p.start_ns), round(p.duration_ns)) for p in pulses]
            assert [each[:2] for each in played[line.name]] == times
            assert [(start, high + 12) for start, high, *_ in played[f"{line.name}_gate"]] == times
            bits = [pulse.bit for pulse in pulses if pulse.kind == "measure"]
            assert [each[2] for each in played[f"{line.name}_capture"]] == bits
    assert [declared[frame].arguments[1].value for frame in ("d0", "m0")] == [100e6, 50e6]
    assert max(each.lhs.value for each in declared["d0_sx"].values) == pytest.approx(0.25, abs=2e-3)
    assert declared["m0_reset"].arguments[0].value == 0.15


def test_two_circuits_of_a_class_differ_only_in_the_digits_of_phases(monkeypatch):
    def public(job):
        return re.sub(r"(shift_phase\(\w+, )\d\.\d{12}\)", r"\1", text_of(job))

    jobs = [job_of(tilted()), job_of(idle(), seed=1)]
    instance = jobs[0].instance
    frames = {name: 0 * getattr(instance, name) for name in ("frames", "cover_frames")}
    jobs.append(replace(jobs[0], instance=replace(instance, **frames)))
    assert len(set(map(text_of, jobs))) == 3
    assert len(set(map(public, jobs))) == 1

    def skips_zero(lines):
        return [f"    {line}" for line in lines if "0.000000000000)" not in line]

    monkeypatch.setattr(target, "_indented", skips_zero)
    assert public(jobs[0]) != public(jobs[2])


def test_an_entangler_that_follows_a_frame_is_refused():
    with pytest.raises(InputError, match="entangler is ecr"):
        text_of(job_of(tilted(), 2, entangler="ecr"))


def test_a_setting_declares_every_port_extern_and_changes_nothing_else(tmp_path):
    file, job = tmp_path / "channels.toml", job_of(tilted(), 2)
    file.write_text(f"openpulse_extern_ports = true\n{EXAMPLE.read_text()}")
    text, plain = target.programs(job, load_channels(file))["program.qasm"], text_of(job)
    assert text.count("    extern port ") == plain.count("newframe") > 0
    assert text.replace("extern port ", "port ") == plain


def test_the_reference_parser_still_rejects_extern_port():
    """Once it accepts that, declare ports so here and in schedule.qasm."""
    openpulse.parse('defcalgrammar "openpulse"; cal { port d0; }')
    with pytest.raises(OpenPulseParsingError, match="port"):
        openpulse.parse('defcalgrammar "openpulse"; cal { extern port d0; }')
