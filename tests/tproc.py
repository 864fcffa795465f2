"""Steps through the words of an assembled tProc v2 program, as we read QICK's firmware sources.

It knows the instructions that the QICK target writes, and the stalls of the core's pipeline.
It is our own reading of the processor, and no substitute for one.
"""

from collections import defaultdict
from dataclasses import dataclass, field

TEST, BRANCH, CONTROL, REGISTER, PORT = 0, 1, 2, 4, 6
CONFIG, CLOCK, COUNTER, ADDRESS, PHASE = 2, 11, 12, 15, 0x41
FLAG_NS = 50
UPDATE_CYCLES = 8
"""From the core's update of the clock until it takes effect."""


@dataclass
class Played:
    writes: dict = field(default_factory=lambda: defaultdict(list))
    """For each ("wave" or "data", port): the time in ns and the value of each write."""
    counted: list = field(default_factory=list)
    """The time in ns and the value of each write to the counter of shots."""
    late: int = 0
    """How many writes were queued after their time."""
    fullest: int = 0


def signed(value, bits=32):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def run(binary, processor, triggers_ns, until_ns):
    cycle_ns, tick_ns = 1e3 / processor["f_core"], 1e3 / processor["f_time"]
    words = [low | middle << 32 | high << 64 for low, middle, high, *_ in binary["pmem"]]
    registers, stack, queues, played = defaultdict(int), [], defaultdict(list), Played()
    address = cycle = reference = skipped = port_free = 0
    zero = negative = False
    wave, update, triggers_ns = None, None, list(triggers_ns)

    while (now_ns := cycle * cycle_ns) < until_ns:
        if update and cycle >= update[0]:
            skipped, update = skipped + update[1] + 1, None
        clock = int(now_ns / tick_ns) + skipped
        for port, queue in queues.items():
            while queue and queue[0][0] <= clock:
                tick, value = queue.pop(0)
                played.writes[port].append(((tick - skipped) * tick_ns, value))
        while triggers_ns and triggers_ns[0] + FLAG_NS <= now_ns:
            triggers_ns.pop(0)
        flag = registers[CONFIG] == 0x20 and bool(triggers_ns) and triggers_ns[0] <= now_ns

        word, registers[CLOCK] = words[address], signed(clock - reference)
        kind, literal, form, cond = word >> 69, word >> 68 & 1, word >> 66 & 3, word >> 63 & 7
        options, first, second = word >> 56 & 127, word >> 45 & 2047, word >> 39 & 63
        immediate = signed(word >> 7, 8 + 8 * form)
        a, b = registers[word >> 31 & 127], registers[word >> 23 & 127] if form == 1 else immediate
        holds = [True, zero, negative, not zero, not negative, flag, not flag, False][cond]
        address, cycle = address + 1, cycle + 1
        if kind == PORT:
            cycle = max(cycle, port_free)
            port_free = cycle + 3
            if options >> 6:
                held = (
                    binary["wmem"][first]
                    if not cond & 2
                    else [wave[0], registers[PHASE], *wave[2:]]
                )
                port, value = ("wave", second), tuple(held)
            else:
                port, value = ("data", second), first
            played.late += reference + immediate < clock + 20
            queues[port].append((reference + immediate, value))
            played.fullest = max(played.fullest, len(queues[port]))
        elif kind == REGISTER and options >> 5 == 2:
            wave = binary["wmem"][first]
            registers[PHASE] = wave[1]
        elif kind == BRANCH:
            cycle += 2 * holds + 2 * (1 <= cond <= 4)
            if options >> 5 == 3:
                address = stack.pop()
            elif holds:
                stack += [address] * (options >> 6)
                address = first if literal else registers[ADDRESS]
        elif kind == CONTROL:
            if options == 8:
                reference += b
            else:
                assert options == 2
                update = cycle + UPDATE_CYCLES, b
        elif holds:
            assert kind in (TEST, REGISTER)
            source = options >> 5 if kind == REGISTER else 0
            if source == 0:
                operation = (options & 15) >> 1 if kind == REGISTER else options & 3
                value = signed([a + b, a - b, a & b][operation])
                if options & 16:
                    zero, negative = value == 0, value < 0
            else:
                value = immediate if source == 3 else binary["dmem"][registers[second] + first]
            if kind == REGISTER:
                registers[word & 127] = value
                played.counted += [(now_ns, value)] * (word & 127 == COUNTER)
    return played
