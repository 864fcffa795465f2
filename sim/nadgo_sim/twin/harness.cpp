// Clocks the verilated board, moves its link's bytes, and plays the controller's front end.
// library.py declares the same functions and structures for ctypes.

#include <algorithm>
#include <cstdint>
#include <deque>
#include <vector>

#include "Vtop.h"
#include "verilated.h"

constexpr uint64_t NEVER = -1;

// What the front end does about one dispatch.
struct Order {
    uint64_t cycle;   // When the strobe is due.
    uint32_t cycles;  // How long the harness holds the strobe. 0 leaves it to the sequencer.
    uint32_t kept;    // The sequencer's pulses after this many are muted.
    uint32_t added;   // Pulses to put on the lines from `first_line` up.
    uint16_t batch, queue, telemetry;
    uint8_t first_line;
    bool starts_shot, idle;
    bool metered;  // Stop at the segment's end, so that its power can be worked out.
};

// A pulse that left the RF switch.
struct Pulse {
    int64_t start_ns;
    uint32_t phase;
    uint16_t kind, position;
};

// The lines, in a cycle in which one of them changed.
struct Change {
    int64_t cycle;
    uint32_t gates;
    uint16_t strobe, permit;
};

template <typename Item>
struct Items {
    const Item* first;
    uint64_t bytes;
    Items(const std::vector<Item>& all) : first(all.data()), bytes(all.size() * sizeof(Item)) {}
};

struct Pins {
    uint64_t cycle;         // The cycles that have passed.
    uint64_t burst_cycles;  // The cycles since the dispatcher began to play.
    uint64_t permit_fell;   // The cycle in which it last did.
    uint64_t played;        // The cycles in which the dispatcher played,
    uint64_t span;          // and those from the first of them to the last.
    uint64_t busy_until;    // When the link's latest byte ends, in either direction.
    // What came out during this run.
    Items<uint8_t> sent;
    Items<Pulse> emitted;
    Items<Change> changes;
    Items<uint16_t> results;
    uint32_t counted;  // The rises on the gate lines since the strobe's.
    uint16_t pulses;
    uint8_t route;
    bool starts_shot;
    bool dispatched;  // The dispatch strobe rose in the last cycle.
    bool reading;     // A readout began.
    bool ended;       // A metered segment ended.
    bool permit;
    bool free_running;
};

struct Twin {
    VerilatedContext context;
    Vtop top{single_threaded()};
    uint64_t cycle = 0, burst_start = 0, permit_fell = 0;

    uint64_t played = 0, first_played = 0, last_played = 0;

    std::deque<uint8_t> received;
    uint64_t byte_cycles = 0;  // 0 for a link that is not paced.
    uint64_t rx_due = 0, tx_due = 0;
    bool in_frame = false;
    std::deque<std::pair<uint32_t, uint32_t>> words;
    std::deque<Order> triggers, orders;
    Order order{};  // Of the segment that is playing, or played last.
    uint64_t rose = 0, stray = NEVER;
    uint32_t counted = 0, sequencer_gates = 0, rf = 0;
    Change lines{};
    std::deque<Change> foreign;  // What another controller will do to the gate lines,
    uint32_t foreign_gates = 0;  // and where it has them now.
    bool reading = false, ended = false;

    std::vector<uint8_t> sent;
    std::vector<Pulse> emitted;
    std::vector<Change> changes;
    std::vector<uint16_t> results;

    VerilatedContext* single_threaded() {
        context.threads(1);
        return &context;
    }

    void drive_link() {
        top.rx_valid = !received.empty() && (byte_cycles ? cycle >= rx_due : !top.rx_posting);
        if (!top.rx_valid) return;
        top.rx_byte = received.front();
        received.pop_front();
        rx_due = cycle + byte_cycles;
    }

    void drive_sequencer() {
        top.load_valid = !words.empty();
        if (top.load_valid) {
            std::tie(top.load_address, top.load_data) = words.front();
            words.pop_front();
        }
        top.trigger = !triggers.empty() && cycle + START_CYCLES >= triggers.front().cycle;
        if (top.trigger) {
            top.starts_shot = triggers.front().starts_shot;
            top.idle = triggers.front().idle;
            triggers.pop_front();
        }
    }

    void drive_taps() {
        if (!lines.strobe && !orders.empty()) {
            const Order& next = orders.front();
            if (next.cycles ? cycle >= next.cycle : top.sequencer_strobe) {
                order = next;
                orders.pop_front();
                rose = cycle;
                counted = 0;
                top.tap_batch = order.batch;
                top.tap_queue = order.queue;
                top.tap_telemetry = order.telemetry;
            }
        }
        top.added_strobe = cycle < rose + order.cycles;
        top.tap_playing = !orders.empty();
    }

    void tamper() {
        for (uint32_t rising = top.sequencer_gates & ~sequencer_gates; rising; rising &= rising - 1) {
            const uint32_t line = rising & -rising;
            top.muted = order.kept ? top.muted & ~line : top.muted | line;
            order.kept -= order.kept > 0;
            reading |= top.kind == MEASURE;
        }
        sequencer_gates = top.sequencer_gates;

        uint64_t adding = 0;
        if (order.added && cycle >= rose + FIRST_ADDED_CYCLE && !top.added_gates) {
            adding = std::min<uint32_t>(order.added, 32 - order.first_line);
            order.added -= adding;
        }
        top.added_gates = ((uint64_t{1} << adding) - 1) << order.first_line;
        if (cycle >= stray && !lines.strobe) {
            top.added_gates = 1u << 31;
            stray = NEVER;
        }
        for (; !foreign.empty() && uint64_t(foreign.front().cycle) <= cycle; foreign.pop_front()) {
            foreign_gates = foreign.front().gates;
        }
        top.added_gates |= foreign_gates;
    }

    uint32_t phase_of(int position) const {
        const int bit = position * PHASE_BITS, word = bit / 32;
        const uint64_t high = bit % 32 + PHASE_BITS > 32 ? top.phases[word + 1] : 0;
        return (high << 32 | top.phases[word]) >> bit % 32 & ((1u << PHASE_BITS) - 1);
    }

    void observe() {
        for (uint32_t rising = top.rf & ~rf & sequencer_gates; rising; rising &= rising - 1) {
            const uint16_t position = __builtin_ctz(rising) / 3;
            const uint32_t phase = top.kind == SX ? phase_of(position) : 0;
            emitted.push_back({int64_t(cycle) * CYCLE_NS + top.fine_ns, phase, top.kind, position});
        }
        // A line that was already high when the permit rose carries no whole pulse.
        rf = top.gates;

        const uint16_t strobe = top.sequencer_strobe | top.added_strobe;
        if (top.gates != lines.gates || strobe != lines.strobe || top.permit != lines.permit) {
            counted += __builtin_popcount(top.gates & ~lines.gates);
            ended = order.metered && lines.strobe && !strobe;
            if (lines.permit && !top.permit) permit_fell = cycle;
            lines = {int64_t(cycle), top.gates, strobe, top.permit};
            changes.push_back(lines);
        }
        if (top.result_valid) results.push_back(top.result);
    }

    void tick() {
        drive_link();
        drive_sequencer();
        drive_taps();
        tamper();
        top.clk = 0;
        top.eval();
        observe();
        top.clk = 1;
        top.eval();
        ++cycle;
    }
};

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Twin* twin_open() { return new Twin; }

EXPORT void twin_close(Twin* twin) { delete twin; }

EXPORT void twin_reset(Twin* twin) {
    twin->top.reset = 1;
    twin->tick();
    twin->top.reset = 0;
    twin->tick();
}

EXPORT void twin_write(Twin* twin, const uint8_t* bytes, uint32_t count) {
    if (twin->received.empty()) twin->rx_due = twin->cycle + twin->byte_cycles;
    twin->received.insert(twin->received.end(), bytes, bytes + count);
}

// From now on each byte of the link takes this long, in either direction.
EXPORT void twin_pace(Twin* twin, uint32_t byte_cycles) { twin->byte_cycles = byte_cycles; }

// The words go into the sequencer, one in each of the next cycles.
EXPORT void twin_load(Twin* twin, const uint32_t* addresses, const uint32_t* data, uint32_t count) {
    for (uint32_t each = 0; each < count; ++each) twin->words.emplace_back(addresses[each], data[each]);
}

// The order is due later than any that is still waiting.
EXPORT void twin_order(Twin* twin, const Order* order) {
    twin->orders.push_back(*order);
    if (!order->cycles) twin->triggers.push_back(*order);
}

// Plays one pulse on a spare line, in the given cycle or once the strobe is low.
EXPORT void twin_stray(Twin* twin, uint64_t cycle) { twin->stray = cycle; }

// From the given cycle, which is later than any given before, another controller holds these lines high.
EXPORT void twin_gates(Twin* twin, uint64_t cycle, uint32_t gates) {
    twin->foreign.push_back({int64_t(cycle), gates, 0, 0});
}

EXPORT void twin_meter(Twin* twin, uint16_t telemetry) { twin->top.tap_telemetry = telemetry; }

EXPORT void twin_read_out(Twin* twin, uint8_t outcomes) { twin->top.outcomes = outcomes; }

EXPORT void twin_hold_off(Twin* twin, bool held) { twin->top.held_off = held; }

// Runs until the given cycle, the end of a frame, or something that the host's models must answer.
EXPORT void twin_run(Twin* twin, uint64_t until, Pins* pins) {
    Vtop& top = twin->top;
    bool dispatched = false, framed = false;
    twin->reading = twin->ended = false;
    twin->sent.clear();
    twin->emitted.clear();
    twin->changes.clear();
    twin->results.clear();
    while (twin->cycle < until && !(dispatched || framed || twin->reading || twin->ended)) {
        const bool was_dispatching = top.dispatch, was_playing = top.playing;
        twin->tick();
        if (!was_playing) twin->burst_start = twin->cycle;
        if (top.playing) {
            if (!twin->played++) twin->first_played = twin->cycle;
            twin->last_played = twin->cycle;
        }
        dispatched = top.dispatch && !was_dispatching;
        top.tx_ready = twin->cycle >= twin->tx_due;
        if (top.tx_valid && top.tx_ready) {
            framed = top.tx_byte == 0 && twin->in_frame;
            twin->in_frame = top.tx_byte != 0;
            twin->tx_due = twin->cycle + twin->byte_cycles;
            twin->sent.push_back(top.tx_byte);
        }
    }
    *pins = {twin->cycle,
             twin->cycle - twin->burst_start,
             twin->permit_fell,
             twin->played,
             twin->last_played + 1 - twin->first_played,
             std::max(twin->rx_due, twin->tx_due),
             twin->sent,
             twin->emitted,
             twin->changes,
             twin->results,
             twin->counted,
             top.pulses,
             top.route,
             top.dispatch_starts_shot != 0,
             dispatched,
             twin->reading,
             twin->ended,
             top.permit != 0,
             top.free_running != 0};
}
