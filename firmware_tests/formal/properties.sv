// What a top level promises at its `permit` pin, whatever is done to its inputs.
// docs/proofs.md lists the promises, and says what is cut out of the design and why that is sound.
//
// With PROVE defined, no fault is planted and everything is asserted. With COVER defined, each
// promise asks for a trace from power-up that breaks it while its own fault is planted.

`ifdef PROVE
`define PROMISE(name, planted, holds) always @* name: assert ( holds );
`define INVARIANT(name, holds) always @* name: assert ( holds );
`else
`define PROMISE(name, planted, holds) always @* name: cover (fault == planted && !( holds ));
`define INVARIANT(name, holds)
`endif

// Makes the wire `name_overdue`, and asserts that the switch has tripped whenever it is high.
`define DEADLINE(name, cycles, happens) \
  wire name``_overdue; \
  deadline #(cycles) name``_deadline (clk, cleared, ( happens ), name``_overdue); \
  `INVARIANT(name``_trips, !name``_overdue || tripped)

// The permit is down `cycles` clock edges after `happens`, and from then until a reset or unlock.
`define ALARM(name, cause, cycles, happens) \
  `DEADLINE(name, cycles, ( happens )) \
  `PROMISE(name, cause, !name``_overdue || !permit)

module properties (
    input clk,
    input rst,
    input brief_reset  // A reset that comes and goes between two clock edges.
);
  // The design, its pins and constants, and the signals inside it that are named below.
  `include "design.svh"

  // The stage and position as they are stored, before any bit is flipped on purpose.
  wire [3:0] stage = \core.locker.stage:driven ;
  wire [2:0] position = \core.kill_switch.position:driven ;
  wire armed = position == POSITION_ARMED, tripped = position == POSITION_TRIPPED;
  wire cleared = rst || \registers.unlock ;
  wire taken = \core.divergence.taken ;

  // The monitor attends to the taps from the second cycle in which it is armed.
  reg was_armed = 0;
  always @(posedge clk) was_armed <= armed;
  wire watching = armed && was_armed;

  wire dispatched = mode_source == SOURCE_DISPATCHED;
  wire free_running = mode_source == SOURCE_FREE_RUNNING;

  wire written = \registers.bus__valid && \registers.bus__write ;
  wire [31:0] command =
      written && \registers.bus__address == COMMAND_ADDRESS ? \registers.bus__write_data : 0;

  `include "planted.svh"
  `include "skips.svh"
  `include "arming.svh"
  `include "policy.svh"
  `include "upsets.svh"
  `include "strobes.svh"
  `include "exact.svh"
  `include "lease.svh"
  `include "silence.svh"
endmodule

// `overdue` rises CYCLES clock edges after `happens`, and stays high until `cleared`.
module deadline #(parameter CYCLES = 1) (input clk, cleared, happens, output overdue);
  reg [CYCLES+1:1] earlier = 0;
  wire [CYCLES+1:0] ago = {earlier, happens};
  assign overdue = ago[CYCLES] || ago[CYCLES+1];
  always @(posedge clk) earlier <= cleared ? 0 : ago[CYCLES:0] | overdue << CYCLES;
endmodule
