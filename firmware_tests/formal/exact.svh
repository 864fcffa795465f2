// The exact checks, from the taps and the dispatch pins.

wire exact = armed && mode_exact && dispatched;

`ALARM(stray_pulse, CAUSE_STRAY_PULSE, STRAY_CYCLES,
       armed && mode_exact && mode_gate_lines && (dispatched || free_running)
       && taps_gates != 0 && !taps_strobe)

// The values are read at the edge that moves the strobe into its second flip-flop.
reg [15:0] batch_read;
always @(posedge clk) batch_read <= taps_batch;
`ALARM(wrong_batch, CAUSE_PULSE_COUNT, WRONG_COUNT_CYCLES - SYNCHRONISER_CYCLES,
       exact && !mode_gate_lines && rose && batch_read != dispatch_pulses)

// `pulses` counts the rises on the gate lines, COUNT_CYCLES after the synchroniser shows them.
// A rise belongs to a segment from the cycle before its strobe rises until the strobe falls.
reg [SYNCHRONISER_CYCLES+1:1][GATE_LINES-1:0] gates_ago = 0;
reg [COUNT_CYCLES-1:1][GATE_LINES-1:0] rises_ago = 0;
wire [GATE_LINES-1:0] rises = gates_ago[SYNCHRONISER_CYCLES] & ~gates_ago[SYNCHRONISER_CYCLES+1];
wire [GATE_LINES-1:0] counted = rises_ago[COUNT_CYCLES-1];
reg [7:0] new_pulses;
always @* begin
  new_pulses = 0;
  for (int line = 0; line < GATE_LINES; line += 8) new_pulses += 4'($countones(counted[line+:8]));
end

reg [16:0] pulses = 0;
reg [15:0] asked = 0;
wire [15:0] batch = pulses > FEATURE_MAX ? FEATURE_MAX : pulses;
always @(posedge clk) begin
  gates_ago <= {gates_ago, taps_gates};
  rises_ago <= watching ? {rises_ago, rises} : 0;
  pulses <= rose ? new_pulses : pulses > FEATURE_MAX ? pulses : pulses + new_pulses;
  if (rose) asked <= dispatch_pulses;
end
reg was_counted = 0;
always @(posedge clk) was_counted <= exact && in_segment;
`ALARM(pulse_too_many, CAUSE_PULSE_COUNT, EXTRA_PULSE_CYCLES - SYNCHRONISER_CYCLES - COUNT_CYCLES,
       exact && (in_segment || was_counted) && batch > asked)
`ALARM(pulse_too_few, CAUSE_PULSE_COUNT, WRONG_COUNT_CYCLES - SYNCHRONISER_CYCLES,
       exact && in_segment && !level && batch < asked)
`INVARIANT(pulses_are_counted, !(in_step && in_segment)
           || \capture.counter.total == pulses && \exact.commanded == asked)

// The length of the latest segment. It stops once that is longer than any segment should be.
reg [15:0] length = 0;
wire stretched = length > LONGEST_SEGMENT_CYCLES;
always @(posedge clk)
  length <= !watching || rose ? 0 : length + length_skipped + (in_segment && !stretched);
`INVARIANT(length_is_kept, !in_step || \exact.stretched == stretched
           && (stretched || stored_length == length))

// The latency runs from the rise of the dispatch strobe to that of the tap's.
// The allowance for the queue is a product, so it is read from the design, once that has it.
localparam ALLOWANCE_CYCLES = 2;
reg [15:0] waited_ns = INTERVAL_NS;
reg signed [31:0] latency_ns;
reg [ALLOWANCE_CYCLES:1] timed_ago = 0;
reg [CLOSE_CYCLES:1] was_in_segment = 0;
reg follows_closely, follows_a_stretch;
always @(posedge clk) begin
  waited_ns <= dispatches ? PERIOD_NS : waited_ns + PERIOD_NS;
  timed_ago <= exact ? {timed_ago, rose && awaited} : 0;
  was_in_segment <= watching ? {was_in_segment, in_segment} : 0;
  if (rose) latency_ns <= waited_ns - SYNCHRONISER_CYCLES * PERIOD_NS;
  if (rose) follows_closely <= was_in_segment != 0;
  if (rose) follows_a_stretch <= stretched;
end
wire timed = exact && timed_ago[ALLOWANCE_CYCLES];
wire signed [31:0] excess_ns = latency_ns - \exact.allowance_ns ;
localparam WINDOW_CYCLES = START_TIME_CYCLES - SYNCHRONISER_CYCLES - ALLOWANCE_CYCLES;
`ALARM(early_start, CAUSE_START_TIME, WINDOW_CYCLES,
       timed && excess_ns < $signed(\registers.earliest_ns ))
wire late = timed && excess_ns > $signed(\registers.latest_ns );
`ALARM(late_start, CAUSE_START_TIME, WINDOW_CYCLES, late && !follows_closely)
`ALARM(late_after_a_stretch, CAUSE_START_TIME, WINDOW_CYCLES,
       late && follows_closely && follows_a_stretch)
`INVARIANT(wait_is_timed, !(in_step && awaited)
           || \exact.ns == waited_ns && waited_ns == dispatch_cycles * PERIOD_NS)
`INVARIANT(closeness_is_kept, !in_step || \capture.was_counting == was_in_segment)
