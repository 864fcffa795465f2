// Each long timer may skip ahead, so that a trace a few dozen cycles long reaches its end.
// The properties' own timers add the same `_skipped` cycles. The proofs allow any skips, and the
// real design is the case of none.
(* anyseq *) wire skip;

// To just before the middle of a free-running interval, and to its end.
localparam HALFWAY = INTERVAL_CYCLES / 2 - 1;
wire [15:0] phase = \capture.phase:driven ;
assign \capture.phase =
    skip && phase < HALFWAY ? HALFWAY - 1 : skip && phase > HALFWAY ? INTERVAL_CYCLES - 1 : phase;
wire [15:0] play_skipped = \capture.phase - phase;

// To the end of the time that a strobe may stay high.
wire [15:0] age = \capture.age:driven ;
assign \capture.age = skip && \capture.segment__counting && age < INTERVAL_CYCLES
    ? INTERVAL_CYCLES - 1 : age;
wire [15:0] segment_skipped = \capture.age - age;

// To the end of the longest segment that can excuse a late start.
wire [15:0] stored_length = \exact.length:driven ;
assign \exact.length = skip && !\exact.stretched ? LONGEST_SEGMENT_CYCLES : stored_length;
wire [15:0] length_skipped = \exact.length - stored_length;

// To the dispatch, and from there to the end of its interval.
wire [15:0] interval_cycle = \dispatcher.cycle:driven ;
assign \dispatcher.ns = skip ? FEATURE_MAX : \dispatcher.ns:driven ;
assign \dispatcher.cycle = skip && dispatch_strobe && interval_cycle < INTERVAL_CYCLES - 2
    ? INTERVAL_CYCLES - 2 : interval_cycle;

// To the last cycle of the lease.
wire [15:0] lease_left = \lease.left:driven ;
assign \lease.left = skip && \lease.held:driven ? 0 : lease_left;
wire [15:0] lease_skipped = lease_left - \lease.left ;

// To just before the end of a microsecond.
wire [15:0] watchdog_cycle = \watchdog.cycle:driven ;
assign \watchdog.cycle = skip && watchdog_cycle < CLOCK_MHZ - 2 ? CLOCK_MHZ - 2 : watchdog_cycle;
wire [15:0] microsecond_skipped = \watchdog.cycle - watchdog_cycle;
