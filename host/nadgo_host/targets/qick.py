"""The QICK target: a tProc v2 program that is the same for a whole class, and a table of phases."""

import json
import math

from qick.asm_v2 import AcquireProgramV2
from qick.helpers import NpEncoder

from nadgo_artefacts.errors import InputError

from .channels import Channels
from .job import Job
from .limits import require_fixed_phases
from .qick_code import Writer, turns
from .qick_firmware import NAME, load_config, require_processor, wire
from .qick_pulses import declare
from .target import refusal

_SMALLER = "Use a lower depth class or fewer qubits"


def programs(job: Job, channels: Channels) -> dict[str, str]:
    """program.json for QICK's `load_prog`, its listing, and the words of data memory."""
    require_fixed_phases(job, NAME)
    try:
        program, words = _assemble(job, channels)
    except InputError:
        raise
    except RuntimeError as error:  # How the package says that a bitstream cannot do something.
        remedy = _SMALLER if "tProc memory" in str(error) else "Check the channels file"
        raise refusal(NAME, str(error), remedy) from error
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        if channels.qick_config is None:
            raise
        raise InputError(
            f"{channels.qick_config} does not describe a QICK bitstream ({error!r:.100}). "
            "Save the board's dump_cfg() again, with this version of the qick package."
        ) from error
    return {
        "program.json": json.dumps(program.dump_prog(), cls=NpEncoder) + "\n",
        "program.asm": program.asm(),
        "phases.txt": "".join(f"{word:+011d}\n" for word in words),
    }


def _assemble(job: Job, channels: Channels) -> tuple[AcquireProgramV2, list[int]]:
    config = load_config(channels.qick_config)
    require_processor(config)
    wiring, program = wire(job.lines, channels, config), AcquireProgramV2(config)
    pulses, size = turns((*job.shot, *job.prelude)), program.tproccfg["dmem_size"]
    if len(pulses) > size:
        raise refusal(NAME, f"it has {len(pulses)} phases, and data memory holds {size}", _SMALLER)
    Writer(program, wiring, declare(program, job, channels, wiring)).write(job)
    program.setup_acquire(counter_addr=1, loop_dims=[job.shots], avg_level=0)  # This assembles.
    for readout in program.ro_chs.values():
        readout["trigs"] = len(job.schedule.rungs)

    words = []
    for pulse in pulses:
        turn = 1 << config["gens"][wiring.lines[pulse.channel].generator]["b_phase"]
        word = round(pulse.phase_rad / math.tau * turn) % turn
        words.append(word - (word >> 31 << 32))  # QICK loads signed 32-bit words.
    return program, words
