// The lease. A strobe or a verdict renews it. The start of play grants it, but only the first
// start since arming or since a renewal.

wire leased = mode_lease && (dispatched || free_running);
reg renews = 0, played_before = 0, grant_used = 0, ever_granted = 0;
wire grants = playing && !played_before && !grant_used;

// The cycles since the latest grant or renewal, less one. It stops once the lease has run out.
reg [15:0] lease_age = 0;
always @(posedge clk) begin
  renews <= rose || armed && (rising && free_running || \core.verdict__valid );
  played_before <= watching && playing;
  grant_used <= watching && (grant_used || grants) && !renews;
  ever_granted <= watching && (ever_granted || grants || renews);
  lease_age <= grants || renews ? 0 : lease_age + lease_skipped + (lease_age <= LEASE_CYCLES);
end
wire lease_runs = ever_granted && lease_age < LEASE_CYCLES;

`PROMISE(lease_needs_a_grant, LEASE_NEEDS_NO_GRANT, !(leased && permit) || ever_granted)
`PROMISE(lease_ends, LEASE_NEVER_ENDS, !(leased && permit) || lease_age <= LEASE_CYCLES)
`ALARM(play_without_lease, CAUSE_LEASE_LAPSED, 1 + FAULT_CYCLES,
       armed && leased && playing && played_before && !lease_runs)
`INVARIANT(lease_counts_down, !(armed && leased) || \lease.spent == grant_used
           && \lease.held == lease_runs)
`INVARIANT(lease_left_is_its_age,
           !(armed && leased && lease_runs) || lease_left + lease_age == LEASE_CYCLES - 1)
