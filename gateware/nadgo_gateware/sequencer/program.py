"""The sequencer's program: a prelude and a shot, as 32-bit words. See docs/sequencer.md."""

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import SEGMENT_NS

from .timing import MIN_FEED_FORWARD_NS, MIN_PULSE_NS

Words = NDArray[np.uint32]

MAGIC = int.from_bytes(b"NDSQ", "little")
VERSION = 1

PLACES = 3
"""A slot changes its frame before, between and after its two SX pulses."""
CONDITION_BITS = 10
"""The most outcomes that one condition reads."""
SELECTORS_PER_WORD = 4
DESIGN_EVERY_BITS = 16

ENDS_SEGMENT_BIT = 3
LEAD_SHIFT = 4
"""A control word holds a `Tail` in its lowest bits, then that flag, then the lead in ns."""

SECTION_SHIFT, POSITION_SHIFT, ROW_SHIFT = 29, 23, 5
"""A load address holds a `Section`, a position, a row, and in its lowest bits a word of the row."""


class Tail(IntEnum):
    """What a step plays after its slot."""

    ROUND = 0
    """A mid-circuit readout of one position, and the wait for its outcome."""
    CZ = 1
    READOUT = 2
    """The readout that ends a rung."""
    RESET = 3
    TURN = 4
    """A third SX."""


class Section(IntEnum):
    """The parts of a program, in order."""

    HEADER = 0
    CONTROLS = 1
    MASKS = 2
    PHASES = 3
    SHIFTS = 4
    SELECTORS = 5
    TABLES = 6


class Header(NamedTuple):
    """The first words of a program."""

    magic: int
    version: int
    qubits: int
    steps: int
    """The number of steps in the prelude and the shot together."""
    prelude_steps: int
    design_every: int
    """The prelude plays after a load, and again after every this many shots unless this is 0."""
    plain_steps: int
    """The steps before the first that has conditions."""
    rungs: int
    rounds: int
    """The number of mid-circuit readouts in each rung."""
    condition_bits: int
    sx_ns: int
    cz_ns: int
    measure_ns: int
    reset_ns: int
    feed_forward_ns: int

    @property
    def conditional_steps(self) -> int:
        return self.steps - self.plain_steps

    @property
    def readouts(self) -> int:
        """The results that one shot gives."""
        return self.rungs * (self.rounds + 1)

    def shape(self, section: Section) -> tuple[int, int, int]:
        """A section's rows, the positions in each row, and the words for each position."""
        slots = self.conditional_steps, self.qubits
        return (
            (1, 1, len(self)),
            (self.steps, 1, 1),
            (self.steps, 1, mask_words(self.qubits)),
            (self.steps, self.qubits, PLACES),
            (*slots, PLACES),
            (*slots, math.ceil(self.condition_bits / SELECTORS_PER_WORD)),
            (*slots, table_words(self.condition_bits)),
        )[section]

    def start(self, section: Section) -> int:
        """The index of a section's first word."""
        return _starts(self)[section]

    @property
    def words(self) -> int:
        """The length of the whole program."""
        return _starts(self)[-1]


@lru_cache(maxsize=64)
def _starts(header: Header) -> tuple[int, ...]:
    """Where each section starts, and then where the last one ends."""
    return (0, *accumulate(math.prod(header.shape(each)) for each in Section))


def mask_words(qubits: int) -> int:
    """The words that hold one bit for each position."""
    return math.ceil(qubits / 32)


def table_words(condition_bits: int) -> int:
    """The words that hold one truth table."""
    return math.ceil((1 << condition_bits) / 32)


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A prelude and a shot. Phases and conditions are secret; length and layout are public."""

    qubits: int
    words: Words

    @classmethod
    def of(cls, words: Words | bytes) -> Self:
        """The program in these words, or little-endian bytes. Raises `InputError` if malformed."""
        if isinstance(words, bytes):
            _require(len(words) % 4 == 0, "it ends part of the way through a word")
            words = np.frombuffer(words, "<u4")
        _require(
            words.ndim == 1 and words.dtype.kind == "u" and words.itemsize == 4,
            "it is not a list of unsigned 32-bit words",
        )
        program = cls(_checked_header(words).qubits, words.astype(np.uint32))
        _check_steps(program)
        return program

    @cached_property
    def header(self) -> Header:
        return Header(*self.words[: len(Header._fields)].tolist())

    def section(self, section: Section) -> Words:
        """A view of one section, as `[row, position, word]`."""
        start, shape = self.header.start(section), self.header.shape(section)
        return self.words[start : start + math.prod(shape)].reshape(shape)

    def phase_index(self, step: int, position: int, place: int) -> int:
        """Where in `words` a frame change is. `step` counts from the start of the prelude."""
        within = np.ravel_multi_index((step, position, place), self.header.shape(Section.PHASES))
        return self.header.start(Section.PHASES) + int(within)

    def writes(self) -> tuple[Words, Words]:
        """The addresses and the data to give the sequencer's load port."""
        addresses = []
        for section in Section:
            row, position, word = np.indices(self.header.shape(section), np.uint32, sparse=True)
            place = position << POSITION_SHIFT | word | np.uint32(section << SECTION_SHIFT)
            addresses.append((row << ROW_SHIFT | place).ravel())
        return np.concatenate(addresses), self.words

    def raw_register(self, results: NDArray[np.uint64] | list[int]) -> int:
        """A shot's raw register, from the `outcomes` of each of its results in order."""
        qubits, rounds = self.qubits, self.header.rounds
        if len(results) != self.header.readouts:
            raise ValueError(f"{len(results)} results for {self.header.readouts} readouts")
        raw = 0
        for index, read in enumerate(map(int, results)):
            rung, stage = divmod(index, rounds + 1)
            bits = read if stage == rounds else bool(read) << qubits + stage
            raw |= bits << rung * (qubits + rounds)
        return raw

    def counts(self, results: NDArray[np.uint64]) -> Counter[int]:
        """The raw registers of many whole shots, from their results in order."""
        shots = Counter(map(tuple, results.reshape(-1, self.header.readouts).tolist()))
        return Counter({self.raw_register(list(shot)): count for shot, count in shots.items()})

    @property
    def tails(self) -> NDArray[np.int64]:
        """Each step's `Tail`."""
        return self._controls & (1 << ENDS_SEGMENT_BIT) - 1

    @property
    def ends_segment(self) -> NDArray[np.bool_]:
        return (self._controls >> ENDS_SEGMENT_BIT & 1).astype(np.bool_)

    @property
    def leads_ns(self) -> NDArray[np.int64]:
        """The wait before each step. Only the first of a segment has one."""
        return self._controls >> LEAD_SHIFT

    @property
    def rounds_read(self) -> NDArray[np.int64]:
        """For each step, the rounds of its rung that earlier steps have read."""
        rounds, readouts = self.tails == Tail.ROUND, self.tails == Tail.READOUT
        return np.cumsum(rounds) - rounds - self.header.rounds * (np.cumsum(readouts) - readouts)

    @property
    def masks(self) -> NDArray[np.bool_]:
        """`[step, position]`: where each tail plays. It is padded to whole words."""
        octets = self.section(Section.MASKS)[:, 0].astype("<u4").view(np.uint8)
        return np.unpackbits(octets, axis=1, bitorder="little").view(np.bool_)

    @property
    def selectors(self) -> NDArray[np.uint8]:
        """`[conditional step, position, bit]`: the round behind each bit of a table's index."""
        octets = self.section(Section.SELECTORS).astype("<u4", copy=False).view(np.uint8)
        return octets[..., : self.header.condition_bits]

    def spans_ns(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """When each step starts and ends, from where its segment would start with no lead."""
        header, ends_segment = self.header, self.ends_segment
        round_ns = header.measure_ns + header.feed_forward_ns
        tails_ns = np.array(
            [round_ns, header.cz_ns, header.measure_ns, header.reset_ns, header.sx_ns]
        )
        lengths_ns = 2 * header.sx_ns + tails_ns[self.tails]
        ends_ns = np.cumsum(self.leads_ns + lengths_ns)
        ends_ns[1:] -= np.maximum.accumulate(ends_ns * ends_segment)[:-1]
        return ends_ns - lengths_ns, ends_ns

    @property
    def _controls(self) -> NDArray[np.int64]:
        return self.section(Section.CONTROLS).ravel().astype(np.int64)


_LIMITS = {"qubits": 64, "steps": 1 << 16, "conditional_steps": 1 << 15, "rounds": 256}


@dataclass(frozen=True)
class Capacity:
    """The largest program that a sequencer holds."""

    qubits: int
    steps: int
    """The most steps in the prelude and the shot together."""
    conditional_steps: int
    """The most steps after the shot's first reset, in a program with mid-circuit rounds."""
    rounds: int
    """The most mid-circuit readouts in each rung."""

    def __post_init__(self) -> None:
        for name, most in _LIMITS.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
                raise InputError(
                    f"A sequencer's {name} is {value!r}; use a whole number from 1 to {most}."
                )

    @property
    def condition_bits(self) -> int:
        return min(self.rounds, CONDITION_BITS)

    def holds(self, program: Program) -> bool:
        """Whether the program fits."""
        return not self._excesses(program)

    def require(self, program: Program) -> None:
        """Raise `InputError`, with the program's size and the limit, unless it fits."""
        if excesses := self._excesses(program):
            raise InputError(
                f"The program is too large for the sequencer: it has {', and '.join(excesses)}. "
                "Use a smaller class or a larger sequencer."
            )

    def _excesses(self, program: Program) -> list[str]:
        return [
            f"{size} {name.replace('_', ' ')} where the limit is {getattr(self, name)}"
            for name in _LIMITS
            if (size := getattr(program.header, name)) > getattr(self, name)
        ]


_MOST_RUNGS = 32
_LONGEST_SHOT = 3 * 4096 + 256 + 1 + _MOST_RUNGS
"""The steps of the deepest rung, which a whole ladder may not exceed, and a reset for each rung."""
REFERENCE = Capacity(qubits=8, steps=1 << 15, conditional_steps=_LONGEST_SHOT, rounds=256)
"""The capacity of the twin's sequencer, which holds every class of up to 8 qubits."""
LARGEST = Capacity(qubits=64, steps=1 << 16, conditional_steps=_LONGEST_SHOT, rounds=256)
"""The capacity of the sequencer's model, which holds every class."""


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise InputError(f"The sequencer program is malformed: {fault}. Assemble it again.")


def _checked_header(words: Words) -> Header:
    _require(len(words) >= 2 and words[0] == MAGIC, "it does not start with NDSQ")
    if words[1] != VERSION:
        raise InputError(
            f"The sequencer program has format {words[1]}, and this NADGO reads format {VERSION}. "
            "Assemble it again, or upgrade NADGO."
        )
    _require(len(words) >= len(Header._fields), "its header is cut short")
    header = Header(*words[: len(Header._fields)].tolist())
    bits = min(header.rounds, CONDITION_BITS)
    for name, least, most in (
        ("qubits", 1, _LIMITS["qubits"]),
        ("steps", 1, _LIMITS["steps"]),
        ("prelude_steps", 0, header.steps - 1),
        ("design_every", 0, (1 << DESIGN_EVERY_BITS) - 1 if header.prelude_steps else 0),
        ("rungs", 1, _MOST_RUNGS),
        ("rounds", 0, _LIMITS["rounds"]),
        ("plain_steps", header.prelude_steps if header.rounds else header.steps, header.steps),
        ("condition_bits", bits, bits),
        ("sx_ns", MIN_PULSE_NS, SEGMENT_NS),
        ("cz_ns", MIN_PULSE_NS if header.qubits > 1 or header.cz_ns else 0, SEGMENT_NS),
        ("measure_ns", MIN_PULSE_NS, SEGMENT_NS),
        ("reset_ns", MIN_PULSE_NS, SEGMENT_NS),
        ("feed_forward_ns", MIN_FEED_FORWARD_NS, SEGMENT_NS),
    ):
        value = getattr(header, name)
        _require(least <= value <= most, f"{name} is {value}, outside {least} to {most}")
    _require(len(words) == header.words, f"it has {len(words)} words and needs {header.words}")
    return header


def _check_steps(program: Program) -> None:
    header, tails, masks, ends = program.header, program.tails, program.masks, program.ends_segment
    rounds, edges = tails == Tail.ROUND, masks[tails == Tail.CZ]
    _require(tails.max() <= max(Tail), "a step has an unknown tail")
    _require(
        tails[-1] == Tail.READOUT and ends[-1],
        "the last step must be a final readout, and must end a segment",
    )
    reads, prelude = rounds | (tails == Tail.READOUT), header.prelude_steps
    _require(
        tails[reads].tolist() == ([Tail.ROUND] * header.rounds + [Tail.READOUT]) * header.rungs,
        f"its steps do not hold {header.rungs} rungs of {header.rounds} rounds",
    )
    _require(not reads[:prelude].any(), "its prelude has a readout")
    _require(
        ends[prelude - 1] and ends[:prelude].sum() % ends[prelude:].sum() == 0,
        "its prelude does not have the segments of a whole number of shots",
    )
    _require((masks[rounds].sum(axis=1) == 1).all(), "a round does not read exactly one position")
    _require(
        not masks[:, header.qubits :].any() and not edges[:, header.qubits - 1].any(),
        "a pulse is beyond the last position",
    )
    _require(not (edges[:, 1:] & edges[:, :-1]).any(), "two entanglers share a position")
    _require(not program.leads_ns[1:][~ends[:-1]].any(), "a lead is inside a segment")
    _require(program.spans_ns()[1].max() <= SEGMENT_NS, f"a segment is over {SEGMENT_NS} ns")
    read = program.rounds_read[header.plain_steps :]
    _require(
        (program.selectors.max(axis=(1, 2), initial=0) < np.maximum(read, 1)).all(),
        "a condition selects a round that is still to come",
    )
