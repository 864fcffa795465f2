// The faults that can be planted, one at a time. A `Cause` disconnects that alarm from the switch.
localparam NO_FAULT = 0;
localparam ANY_WRITE_ARMS = 32;
localparam ARM_CLEARS_A_TRIP = 33;
localparam WRITABLE_WHILE_LOCKED = 34;
localparam RESET_NEEDS_A_CLOCK = 35;
localparam SAMPLES_ARE_DROPPED = 36;
localparam LEASE_NEVER_ENDS = 37;
localparam LEASE_NEEDS_NO_GRANT = 38;
localparam ANY_ACCESS_RESUMES = 39;
localparam KILL_NEEDS_MORE = 40;

`ifdef PROVE
wire [5:0] fault = NO_FAULT;
`else
(* anyconst *) wire [5:0] fault;
`endif

wire just_at_kill = \core.divergence.kl_sum__payload == \core.settings.kill_sum ;
for (genvar alarm = 0; alarm < $bits(CAUSE_OF_ALARM) / 8; alarm++) begin
  localparam CAUSE = CAUSE_OF_ALARM[8*alarm+:8];
  assign \core.kill_switch.alarms [alarm] = \core.kill_switch.alarms:driven [alarm]
      && fault != CAUSE
      && !(fault == KILL_NEEDS_MORE && CAUSE == CAUSE_KILL_THRESHOLD && just_at_kill);
end

assign \registers.arm = \registers.arm:driven || fault == ANY_WRITE_ARMS && \registers.writing ;
assign \core.kill_switch.clear =
    \core.kill_switch.clear:driven || fault == ARM_CLEARS_A_TRIP && \registers.arm && tripped;
assign \core.locker.writable =
    \core.locker.writable:driven || fault == WRITABLE_WHILE_LOCKED && stage == STAGE_LOCKED;
assign \guard.intact = \guard.intact:driven || fault == RESET_NEEDS_A_CLOCK;
assign \capture.sample__valid = \capture.sample__valid:driven && fault != SAMPLES_ARE_DROPPED;
assign \withheld = \withheld:driven && !(fault == ANY_ACCESS_RESUMES && \registers.bus__valid );

reg lease_was_held = 0;
always @(posedge clk) lease_was_held <= \lease.held ;
assign \lease.held = \lease.held:driven
    || fault == LEASE_NEVER_ENDS && lease_was_held
    || fault == LEASE_NEEDS_NO_GRANT;
