// A silent host: no access and no frame while more than `silence_us` microseconds end.

wire heard = \registers.bus__valid || \alive$ ;
reg [15:0] microsecond_cycle = 0;
reg [$bits(\registers.silence_us ):0] quiet_us = 1, allowed_us = 0;
wire microsecond_ends = microsecond_cycle == CLOCK_MHZ - 1;
wire silent = quiet_us > allowed_us;
always @(posedge clk) begin
  microsecond_cycle <= rst || microsecond_ends ? 0 : microsecond_cycle + microsecond_skipped + 1;
  quiet_us <= rst ? 1 : heard ? 0 : quiet_us + (microsecond_ends && !silent);
  if (rst || heard) allowed_us <= rst ? 0 : \registers.silence_us ;
end
`INVARIANT(microseconds_agree, watchdog_cycle == microsecond_cycle && watchdog_cycle < CLOCK_MHZ)
`INVARIANT(watchdog_counts_down, \watchdog.silent == silent
           && allowed_us < 2 ** $bits(\registers.silence_us )
           && (silent || \watchdog.left_us == allowed_us - quiet_us))

wire streaming = \dispatcher.streaming ;
`ALARM(silence_in_a_burst, CAUSE_HOST_SILENT, 1 + FAULT_CYCLES,
       armed && silent && (dispatch_playing || streaming))
`ALARM(silence_free_running, CAUSE_HOST_SILENT, 1 + FAULT_CYCLES,
       watching && silent && free_running)
`ALARM(silence_with_lease, CAUSE_HOST_SILENT, 1 + FAULT_CYCLES, watching && silent && mode_lease)

// Otherwise the permit is withheld until the host starts a burst: by DISPATCH, or by opening a
// stream, which takes a write to the jitter window.
localparam COMMAND_CYCLES = 2, STREAM_CYCLES = 4;
reg [COMMAND_CYCLES:1] dispatch_ago = 0;
reg [STREAM_CYCLES:1] jitter_ago = 0;
reg was_streaming = 0, hushed = 0, was_hushed = 0;
wire resumes = dispatch_ago[COMMAND_CYCLES] || streaming;
always @(posedge clk) begin
  dispatch_ago <= {dispatch_ago, command == COMMAND_DISPATCH};
  jitter_ago <= {
    jitter_ago, written && \registers.bus__address / WINDOW_SPAN == JITTER_ADDRESS / WINDOW_SPAN
  };
  was_streaming <= streaming;
  hushed <= watching && (hushed || silent) && !resumes;
  was_hushed <= hushed && armed;
end
`PROMISE(silence_withholds, ANY_ACCESS_RESUMES, !was_hushed || mode_lease || !permit)
`INVARIANT(withheld_if_hushed, !(armed && hushed) || \withheld )
`INVARIANT(jitter_opens_a_stream, !streaming || was_streaming || jitter_ago[STREAM_CYCLES])
