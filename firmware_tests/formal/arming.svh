// Resets, the lock and the latch.

`PROMISE(reset_needs_no_clock, RESET_NEEDS_A_CLOCK, !(rst || brief_reset) || !permit)

// Since the last reset, unlock or trip: the CRC has matched, and ARM has been written after that.
wire closed = stage == STAGE_BUILDING || stage == STAGE_LOCKED;
reg checked = 0, arm_given = 0;
always @(posedge clk) begin
  checked <= !cleared && (checked || stage == STAGE_CHECKING && \core.loader.matched );
  arm_given <= !cleared && !brief_reset && !tripped
      && (arm_given || checked && command == COMMAND_ARM);
end
`PROMISE(never_rises_unarmed, ANY_WRITE_ARMS, !permit || checked && arm_given && armed)
`INVARIANT(closed_by_a_check, !closed || checked)
`INVARIANT(armed_by_arm, !armed || stage == STAGE_LOCKED && (arm_given || !\guard.intact ))
`INVARIANT(position_is_legal, ^position)

reg held = 0;
reg [$bits(\core.cause )-1:0] first_cause;
always @(posedge clk) begin
  held <= tripped && !cleared;
  first_cause <= \core.cause ;
end
`PROMISE(trip_holds, ARM_CLEARS_A_TRIP,
         !held || !permit && \core.state == STATE_TRIPPED && \core.cause == first_cause)
`INVARIANT(trip_has_a_cause, !tripped || !permit && \core.cause != 0 && stage != STAGE_UNLOCKED)

reg was_closed = 0;
reg [$bits(settings)-1:0] were;
always @(posedge clk) begin
  was_closed <= closed;
  were <= settings;
end
`PROMISE(locked_settings_stay, WRITABLE_WHILE_LOCKED,
         (!was_closed || settings == were) && !(closed && tables_written))
