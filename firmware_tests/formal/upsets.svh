// The alarms for faults inside the monitor.

// One bit of one state register may flip in any cycle in which the switch is armed.
(* anyseq *) wire [3:0] flipped_bit;
wire [15:0] flips = armed ? 1 << flipped_bit : 0;
assign \core.kill_switch.position = position ^ flips[2:0];
assign \core.locker.stage = stage ^ flips[7:4];
assign \core.divergence.scheduler.job = \core.divergence.scheduler.job:driven ^ flips[11:8];

// Either of these flips drops the permit even with no alarm. The alarm makes that a trip.
`DEADLINE(flipped_switch, FAULT_CYCLES, |flips[2:0])
`PROMISE(flipped_switch, CAUSE_ILLEGAL_STATE, !flipped_switch_overdue || !permit && tripped)
`DEADLINE(flipped_lock, FAULT_CYCLES, |flips[7:4])
`PROMISE(flipped_lock, CAUSE_ILLEGAL_STATE, !flipped_lock_overdue || !permit && tripped)
`ALARM(flipped_scheduler, CAUSE_ILLEGAL_STATE, 1 + FAULT_CYCLES,
       armed && !(^\core.divergence.scheduler.job ))
`ALARM(unknown_source, CAUSE_ILLEGAL_STATE, 1 + FAULT_CYCLES,
       stage == STAGE_LOCKED && mode_source > SOURCE_REPLAY)

`ALARM(sums_differ, CAUSE_SELF_CHECK, 1 + FAULT_CYCLES,
       armed && \core.divergence.swept && \core.divergence.check_sum != kl_sum)

localparam PARITY_CYCLES = 3 + FAULT_CYCLES;
`ALARM(bad_word, CAUSE_UPSET, PARITY_CYCLES, armed && bad_words != 0)

// The settings are checked in turn, one a cycle.
wire [SETTINGS-1:0] bad_settings = setting_parities ^ \core.settings.parities ;
wire [7:0] turn = \core.settings.address ;
reg [7:0] next_turn;
always @(posedge clk) next_turn <= turn == SETTINGS - 1 ? 0 : turn + 1;
`ALARM(bad_setting, CAUSE_UPSET, PARITY_CYCLES, armed && 1'(bad_settings >> turn))
`INVARIANT(settings_take_turns, !armed || turn < SETTINGS && (!watching || turn == next_turn))
