// Strobes that are missing, out of turn, or too many for the records, as the pins show them.

// The taps are delayed as the synchroniser delays them. So a deadline that is stated from `rose`
// is SYNCHRONISER_CYCLES shorter than the time from the pin.
reg [SYNCHRONISER_CYCLES+1:1] strobe_ago = 0;
reg [SYNCHRONISER_CYCLES:1] playing_ago = 0;
reg dispatch_was_high = 0;
always @(posedge clk) begin
  strobe_ago <= {strobe_ago, taps_strobe};
  playing_ago <= {playing_ago, taps_playing};
  dispatch_was_high <= dispatch_strobe;
end
wire level = strobe_ago[SYNCHRONISER_CYCLES];
wire rising = level && !strobe_ago[SYNCHRONISER_CYCLES+1];
wire rose = rising && watching && (dispatched || free_running);
wire playing = free_running ? playing_ago[SYNCHRONISER_CYCLES] : dispatch_playing;
wire dispatches = dispatch_strobe && !dispatch_was_high;

// The design's timers agree with those below until it is about to trip. Only invariants use this.
wire in_step = armed && (dispatched || free_running) && !\capture.lost_dispatch ;

// Dispatched: exactly one strobe comes while the dispatch strobe is high.
reg awaited = 0;
reg [15:0] dispatch_cycles = 0;
always @(posedge clk) begin
  awaited <= watching && !rose && (dispatches || awaited && dispatch_strobe);
  dispatch_cycles <= dispatch_strobe ? dispatch_cycles + 1 : 0;
end
`ALARM(unanswered_dispatch, CAUSE_LOST_DISPATCH, FAULT_CYCLES,
       armed && dispatched && awaited && !dispatch_strobe)
`ALARM(unasked_strobe, CAUSE_LOST_DISPATCH, 1 + FAULT_CYCLES,
       dispatched && rose && !awaited && !dispatches)
`INVARIANT(owed_if_awaited, !(in_step && dispatched) || \capture.owed == awaited)
`INVARIANT(dispatch_ends_with_its_interval, interval_cycle < INTERVAL_CYCLES
           && (!dispatch_strobe || dispatch_playing && dispatch_cycles < interval_cycle)
           && (dispatch_playing || interval_cycle == 0))
`INVARIANT(dispatch_comes_early, !armed || dispatch_strobe || interval_cycle == 0
           || \dispatcher.ns:driven == interval_cycle * PERIOD_NS && interval_cycle < HALFWAY
           && \dispatcher.ns:driven < 2 ** $bits(\dispatcher.trigger_ns ) + PERIOD_NS)

// Free-running: strobes are between half an interval and an interval and a half of play apart.
// The time before the first is counted from arming.
reg [15:0] played = 0;
reg started = 0;
wire [15:0] played_now = played + play_skipped;
always @(posedge clk) begin
  played <= !watching || rose ? 0 : played_now + playing;
  started <= watching && (started || rose);
end
wire too_late = armed && free_running && played > INTERVAL_CYCLES + HALFWAY;
`ALARM(no_first_strobe, CAUSE_LOST_DISPATCH, FAULT_CYCLES, too_late && !started)
`ALARM(no_next_strobe, CAUSE_LOST_DISPATCH, FAULT_CYCLES, too_late && started)
`ALARM(strobe_too_soon, CAUSE_LOST_DISPATCH, 1 + FAULT_CYCLES,
       free_running && rose && started && played < HALFWAY)
`INVARIANT(phase_is_play, !(in_step && free_running) || \capture.started == started
           && played == phase + (played < INTERVAL_CYCLES ? 0 : INTERVAL_CYCLES)
           && phase < INTERVAL_CYCLES
           && \capture.owed == (played > HALFWAY || played == HALFWAY && !\capture.halfway )
           && (played < INTERVAL_CYCLES + HALFWAY || phase == HALFWAY && \capture.halfway ))

// A strobe comes with `playing` low from SKEW_CYCLES before it until SKEW_CYCLES after.
reg [SKEW_CYCLES:1] was_playing = 0, idle_strobe_ago = 0;
always @(posedge clk) begin
  was_playing <= {was_playing, playing};
  idle_strobe_ago <= playing || !armed ? 0 : {idle_strobe_ago, rose && was_playing == 0};
end
`ALARM(strobe_while_idle, CAUSE_LOST_DISPATCH, 1 + FAULT_CYCLES,
       armed && idle_strobe_ago[SKEW_CYCLES] && !playing)
`INVARIANT(idle_strobes_are_kept, !in_step || (idle_strobe_ago & ~\capture.unexplained ) == 0)

// With gate lines, a segment lasts while its strobe is high, and at most an interval.
reg in_segment = 0;
reg [15:0] segment_cycles = 0;
always @(posedge clk) begin
  in_segment <= watching && mode_gate_lines && level && (rose || in_segment);
  segment_cycles <= watching && in_segment ? segment_cycles + segment_skipped + 1 : 0;
end
`ALARM(strobe_stuck_high, CAUSE_LOST_DISPATCH, 1 + FAULT_CYCLES,
       armed && in_segment && segment_cycles >= INTERVAL_CYCLES)
`INVARIANT(age_is_segment, !in_step || \capture.segment__counting == in_segment
           && (!in_segment || age == segment_cycles && age <= INTERVAL_CYCLES))

// A sample is on offer from DECISION_CYCLES before TRIP_CYCLES are up, until it is taken.
localparam OFFER_CYCLES = TRIP_CYCLES - DECISION_CYCLES - SYNCHRONISER_CYCLES;
wire completes = mode_gate_lines ? in_segment && !level : rose;
reg [OFFER_CYCLES+1:1] completed_earlier = 0;
wire [OFFER_CYCLES+1:0] completed_ago = {completed_earlier, completes};
reg waiting = 0;
wire offered = armed && (completed_ago[OFFER_CYCLES] || waiting);
always @(posedge clk) begin
  completed_earlier <= armed ? completed_ago : 0;
  waiting <= offered && !taken;
end
`PROMISE(strobe_is_judged, SAMPLES_ARE_DROPPED,
         !(offered && in_step && \core.sample__ready && !\judging && !\recorder.full ) || taken)
`INVARIANT(offer_stands, !(offered && in_step) || \capture.sample__valid )
`INVARIANT(only_taps_are_offered, !(offered || armed && in_segment) || dispatched || free_running)

`ALARM(store_is_full, CAUSE_OVERFLOW, 1 + FAULT_CYCLES,
       offered && \recorder.full && \recorder.records__valid && !\recorder.records__ready )
`ALARM(sample_overrun, CAUSE_OVERFLOW, 2 + FAULT_CYCLES, armed && waiting && completes)
