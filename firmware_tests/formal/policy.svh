// The policy's alarms. Each is stated from the sums, and timed from the taking of the sample.

localparam SUM_CYCLES = QUANTISER_CYCLES + DIVERGENCE_CYCLES;
reg [DECISION_CYCLES:1] taken_ago = 0;
always @(posedge clk) taken_ago <= cleared ? 0 : {taken_ago, taken};

// The estimate is cut loose from its terms, so it could wrap round from far below zero.
wire signed [31:0] kl_sum = \core.divergence.kl_sum__payload ;
reg far_below_zero;
always @(posedge clk) far_below_zero <= kl_sum < -(2 ** 30);
wire summed = taken_ago[SUM_CYCLES] && !far_below_zero;

`ALARM(at_kill, CAUSE_KILL_THRESHOLD, DECISION_CYCLES - SUM_CYCLES,
       summed && kl_sum >= $signed(\core.settings.kill_sum ))
`PROMISE(kill_is_prompt, KILL_NEEDS_MORE, !at_kill_overdue || !permit && tripped)

`ALARM(last_strike, CAUSE_STRIKES, DECISION_CYCLES - SUM_CYCLES,
       summed && \core.divergence.ends_stride && kl_sum > $signed(\core.settings.budget_sum )
       && \core.thresholds.strikes + 1 >= \core.settings.strike_limit )

wire judged = taken_ago[DECISION_CYCLES];
`ALARM(gap_sum, CAUSE_SEQUENCE_GAP, 0, judged && sums_at_limit[0])
`ALARM(batch_sum, CAUSE_SEQUENCE_BATCH, 0, judged && sums_at_limit[1])
`ALARM(queue_sum, CAUSE_SEQUENCE_QUEUE, 0, judged && sums_at_limit[2])
`ALARM(telemetry_sum, CAUSE_SEQUENCE_TELEMETRY, 0, judged && sums_at_limit[3])
