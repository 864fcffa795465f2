"""The QICK target. Its programs are assembled by `qick`, and read back by our own decoder."""

import json
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qick import QickConfig
from qick.asm_v2 import AcquireProgramV2
from qiskit import QuantumCircuit

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import INTERVAL_NS, MAX_JITTER_NS
from nadgo_host.circuits import load_circuit
from nadgo_host.targets import qick, qick_code, qick_queue
from nadgo_host.targets.channels import EXAMPLE, load_channels
from nadgo_host.targets.qick_firmware import example_config
from tests import tproc
from tests.target_jobs import error_of, idle, job_of, tilted

DEMO = Path(__file__).parent.parent / "examples" / "qaoa4.qasm"
PROCESSOR = example_config()["tprocs"][0]
TICK_NS = 1e3 / PROCESSOR["f_time"]


def loaded(files, config=None):
    """As docs/qick.md loads a program. `load_prog` assembles it, and checks that it fits."""
    program = AcquireProgramV2(QickConfig(config or example_config()))
    program.load_prog(json.loads(files["program.json"]))
    program.binprog["dmem"] = np.loadtxt(files["phases.txt"].splitlines(), np.int32).tolist()
    return program


def segments_of(job):
    played = []
    for shot in range(job.shots):
        played += job.prelude * (shot % (job.design_every or job.shots) == 0) + job.shot
    return played


def play(job, files=None, withheld=0):
    """With jitter that swings between its limits, which leaves the core least time."""
    program = loaded(files or qick.programs(job, load_channels()))
    count = len(segments_of(job))
    triggers_ns = [20_000 + i * INTERVAL_NS + MAX_JITTER_NS * (-1) ** i for i in range(count)]
    sent = triggers_ns[: count - withheld]
    return program, sent, tproc.run(program.binprog, PROCESSOR, sent, triggers_ns[-1] + 8000)


def pulses_of(job, program, played):
    """(start, channel, kind, phase), with the kind read from the envelope, gain and length."""
    kinds = {(w.name.split("_w")[0], *w.compile().tolist()[2:]) for w in program.waves}
    pulses = []
    for port, line in enumerate(job.lines):
        for time_ns, wave in played.writes["wave", port]:
            (kind,) = (k for k, _ in line.durations_ns if (f"{line.name}_{k}", *wave[2:]) in kinds)
            pulses.append((time_ns, line.name, kind, wave[1] / 2**32 * math.tau))
    return pulses


def edges(played, pin):
    """The times at which a marker rises, and those at which it falls."""
    times_ns, level = [], 0
    for time_ns, word in played.writes["data", 0]:
        if word >> pin & 1 != level:
            times_ns.append(time_ns)
            level ^= 1
    return np.array(times_ns[::2]), np.array(times_ns[1::2])


@cache
def demo():
    job = job_of(load_circuit(DEMO))
    return job, *play(job)


def test_the_demos_assembled_phases_give_its_distribution():
    job, program, _, played = demo()
    assert error_of(pulses_of(job, program, played), load_circuit(DEMO), job) < 1e-6
    for memory in ("pmem", "dmem", "wmem"):
        assert 0 < len(program.binprog[memory]) <= PROCESSOR[f"{memory}_size"]


def test_a_wrong_phase_gives_another_distribution():
    job = job_of(tilted(), 4, shots=1)
    files = qick.programs(job, load_channels())
    words = files["phases.txt"].splitlines()

    def error(words):
        program, _, played = play(job, files | {"phases.txt": "\n".join(words)})
        return error_of(pulses_of(job, program, played), tilted(), job)

    assert error(words) < 1e-6
    assert error(words[1:] + words[:1]) > 0.01


def test_each_segment_follows_its_trigger_with_its_pulses_and_markers():
    job, program, triggers_ns, played = demo()
    assert played.late == 0
    assert played.fullest <= PROCESSOR["fifo_depth"]
    pulses, (rises, falls) = sorted(pulses_of(job, program, played)), edges(played, 0)
    gates = [edges(played, pin) for pin in range(1, 5)]
    for up, down in gates:  # The monitor samples every 10 ns.
        assert min(*(down - up), *(up[1:] - down[:-1])) > 10
    ups, downs = (np.sort(np.concatenate(each)) for each in zip(*gates, strict=True))
    assert ups == pytest.approx([time_ns for time_ns, *_ in pulses])
    for segment, trigger_ns, rise, fall in zip(
        segments_of(job), triggers_ns, rises, falls, strict=True
    ):
        assert 100 < rise - trigger_ns < 450
        assert fall - rise == pytest.approx(segment.strobe_ns, abs=TICK_NS)
        assert sum((downs > rise) & (downs < fall - 20)) == len(segment.pulses)
        for line in job.lines:
            found = [
                t - rise - 20 for t, name, *_ in pulses if name == line.name and rise < t < fall
            ]
            assert found == pytest.approx(
                [p.start_ns for p in segment.on(line.name)], abs=2 * TICK_NS
            )


def test_a_shot_is_counted_only_after_its_readouts():
    job, program, _, played = demo()
    reads = program.ro_chs[0]["trigs"]
    read_ns = [time_ns + 1560 for time_ns, high in played.writes["data", 32] if high]
    assert len(read_ns) == reads * job.shots
    assert played.counted[-1][1] == job.shots
    assert all(read_ns[shots * reads - 1] < time_ns for time_ns, shots in played.counted if shots)


def test_a_segment_whose_trigger_does_not_come_stays_in_the_queue():
    job = job_of(tilted(), 4, shots=1)
    program, _, played = play(job, withheld=1)
    expected = sum(len(segment.pulses) for segment in segments_of(job)[:-1])
    assert len(pulses_of(job, program, played)) == expected


def test_the_design_block_plays_again_when_it_is_due():
    job = job_of(tilted(), 1, shots=5)
    schedules = (replace(job.schedule, design_every=2),)
    job = replace(job, instance=replace(job.instance, schedules=schedules))
    _, _, played = play(job)
    rises, falls = edges(played, 0)
    assert len(rises) == 3 * len(job.prelude) + 5 * len(job.shot)
    assert falls - rises == pytest.approx([s.strobe_ns for s in segments_of(job)], abs=TICK_NS)


def test_a_plan_that_asks_too_much_of_the_core_is_noticed(monkeypatch):
    def hopeful(passes, cycles, depth):
        return qick_queue.plan_waits(passes, 2 * cycles, depth)

    monkeypatch.setattr(qick_code, "plan_waits", hopeful)
    job = replace(demo()[0], shots=1)
    _, triggers_ns, played = play(job)
    assert len(edges(played, 0)[0]) < len(triggers_ns)


def public(job):
    files = qick.programs(job, load_channels())
    return files | {"phases.txt": list(map(len, files["phases.txt"].splitlines()))}


def test_two_circuits_of_a_class_differ_only_in_the_table_of_phases(monkeypatch):
    jobs = [job_of(tilted()), job_of(idle(), seed=1)]
    # Every phase of the third is the same, which would show if equal pulses were merged.
    instance = jobs[0].instance
    frames = {name: 0 * getattr(instance, name) for name in ("frames", "cover_frames")}
    jobs.append(replace(jobs[0], instance=replace(instance, **frames)))
    assert public(jobs[0]) == public(jobs[1]) == public(jobs[2])
    assert len({qick.programs(job, load_channels())["phases.txt"] for job in jobs}) == 3

    honest = qick_code.Writer._pulse

    def skips_zero(self, pulse, tick, phase):
        return [i for i in honest(self, pulse, tick, phase) if pulse.phase_rad or i["DST"] != "w1"]

    monkeypatch.setattr(qick_code.Writer, "_pulse", skips_zero)
    assert public(jobs[0]) != public(jobs[2])


def channels_with(folder, text="", config=None):
    (folder / "board.json").write_text(json.dumps(config or example_config()))
    path = folder / "channels.toml"
    path.write_text(f'qick_config = "board.json"\n{EXAMPLE.read_text()}\n{text}')
    return load_channels(path)


def test_frequencies_envelopes_and_wiring_come_from_the_channels_file(tmp_path):
    text = """
        [strobe]
        qick = { pin = 5 }
        [channel.d0]
        frequency_hz = 4.5e9
        sx = { shape = "cosine", amplitude = 0.5, drag_ns = 1 }
        qick = { generator = 9, pin = 2 }
        [channel.m0]
        qick = { generator = 3, pin = 1, readout = 6 }
    """
    config = example_config()
    config["readouts"][6]["tproc_ctrl"] = 15
    job = job_of(tilted(1), 1, shots=1)
    program = loaded(qick.programs(job, channels_with(tmp_path, text, config)), config)
    triggers_ns = [20_000 + i * INTERVAL_NS for i in range(len(segments_of(job)))]
    played = tproc.run(program.binprog, PROCESSOR, triggers_ns, triggers_ns[-1] + 8000)
    used = {("wave", 9), ("wave", 3), ("wave", 15), ("data", 0), ("data", 32 + 6)}
    assert set(played.writes) == used
    assert {word for _, word in played.writes["data", 0]} == {0, 32, 32 + 4, 32 + 2}
    frequency = played.writes["wave", 9][0][1][0] % 2**32
    assert program.reg2freq(frequency, 9) == pytest.approx(4500, abs=1e-5)
    assert program.gen_chs[9]["nqz"] == 2
    (envelope,) = program.envelopes[9]["envs"].values()
    peaks = envelope["data"].max(axis=0) / 32766
    assert peaks == pytest.approx([0.5, 0.5 * math.pi / (10 * TICK_NS)], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"has_ext_flag": 0}, "EXT_FLAG = 1"),
        ({"type": "axis_tproc64x32_x8"}, "not a tProc v2"),
        ({"pmem_size": 64}, "words of pmem"),
        ({"wmem_size": 4}, "words of wmem"),
        ({"dmem_size": 16}, "data memory holds 16"),
        ({"fifo_depth": 16}, "queue, which holds 16"),
        ({"f_core": 20.0}, "too few to queue"),
        ({"out_dport_dw": 2}, "3 marker pins"),
        ({"pmem_size": math.inf}, "holds Infinity"),
        ({"f_time": None}, "does not describe a QICK bitstream"),
    ],
)
def test_a_bitstream_that_is_too_small_is_refused(tmp_path, change, reason):
    config = example_config()
    config["tprocs"][0] |= change
    with pytest.raises(InputError, match=reason):
        qick.programs(job_of(tilted(), 4), channels_with(tmp_path, config=config))


def test_what_cannot_be_played_is_refused(tmp_path):
    fed = QuantumCircuit(1, 1)
    fed.h(0)
    fed.measure(0, 0)
    fed.h(0)
    fed.measure(0, 0)
    for job, reason in (
        (job_of(fed, 2), "mid-circuit readouts"),
        (job_of(tilted(), 4, entangler="ecr"), "entangler is ecr"),
        (job_of(tilted(), 4, sx=16), "too short"),
        (job_of(tilted(), 4, reset=6000), "a segment holds"),
        (job_of(tilted(), 4, shots=200_000), "fewer shots"),
        (job_of(idle(6), 1), "17 generators"),
    ):
        with pytest.raises(InputError, match=reason):
            qick.programs(job, load_channels())

    def wired(*pins):
        names = ["d0", "d1", "u0_1", "m0", "m1"]
        return "".join(
            f"[channel.{name}.qick]\ngenerator = {i}\npin = {pin}\n" + f"readout = {i}\n" * (i > 2)
            for i, (name, pin) in enumerate(zip(names, pins, strict=False))
        )

    job = job_of(tilted(), 4)
    for text, reason in (
        (wired(1), "wires some channels and not"),
        (wired(1, 1, 2, 3, 4), "shares pin 1"),
        (wired(0, 1, 2, 3, 4), "the strobe are both"),
        (wired(1, 2, 3, 4, 5).replace("generator = 1", "generator = 0"), "share a generator"),
    ):
        with pytest.raises(InputError, match=reason):
            qick.programs(job, channels_with(tmp_path, text))
    channels = channels_with(tmp_path)
    (tmp_path / "board.json").write_text("[")
    with pytest.raises(InputError, match=r"cannot read .*board\.json"):
        qick.programs(job, channels)
