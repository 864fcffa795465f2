// The monitor, the sequencer and the RF switch, as the harness sees them.
//
// Whatever depends on an input is evaluated at every call, and all the logic depends on the
// reset. Passing it through a register leaves one evaluation a cycle in place of three.
module board (
    input clk,
    input reset,

    // The monitor's link.
    input rx_valid,
    input [7:0] rx_byte,
    output rx_posting,
    input tx_ready,
    output tx_valid,
    output [7:0] tx_byte,

    // From the monitor to the controller's front end, which the harness plays.
    output playing,
    output dispatch,
    output dispatch_starts_shot,
    output [7:0] route,
    output [15:0] pulses,
    output permit,
    output free_running,

    // From the front end to the monitor's taps.
    input tap_playing,
    input [15:0] tap_batch,
    input [15:0] tap_queue,
    input [15:0] tap_telemetry,

    // The sequencer.
    input load_valid,
    input [31:0] load_address,
    input [31:0] load_data,
    input trigger,
    input starts_shot,
    input idle,
    input [7:0] outcomes,
    output [23:0] sequencer_gates,
    output sequencer_strobe,
    output [1:0] kind,
    output [3:0] fine_ns,
    output [191:0] phases,
    output result_valid,
    output [8:0] result,

    // What an insider, or the sequencer's model, does to the lines.
    input [23:0] muted,
    input [31:0] added_gates,
    input added_strobe,

    // The RF switch. `held_off` cuts the wire from the permit to it.
    input held_off,
    output [31:0] gates,
    output [31:0] rf
);
  reg rst = 0;
  always @(posedge clk) rst <= reset;

  assign gates = {8'b0, sequencer_gates & ~muted} | added_gates;
  assign rf = gates & {32{permit & ~held_off}};

  // A lab starts its own controller. The twin's has to be told what the host armed for.
  assign free_running = monitor.shell.free_running & monitor.shell.dispatcher.armed;

  // A line's own slowness keeps frames that have no reply apart. An unpaced link has to be told.
  localparam ACKNOWLEDGE = 2;
  assign rx_posting = monitor.link.server.body__hold &
      monitor.link.server.frame__payload[1:0] == ACKNOWLEDGE;

  top monitor (
      .clk(clk),
      .rst(rst),
      .rx__valid(rx_valid),
      .rx__payload(rx_byte),
      .tx__valid(tx_valid),
      .tx__payload(tx_byte),
      .tx__ready(tx_ready),
      .taps__strobe(sequencer_strobe | added_strobe),
      .taps__gates(gates),
      .taps__batch(tap_batch),
      .taps__queue(tap_queue),
      .taps__telemetry(tap_telemetry),
      .taps__playing(tap_playing),
      .dispatch__playing(playing),
      .dispatch__strobe(dispatch),
      .dispatch__route(route),
      .dispatch__pulses(pulses),
      .dispatch__starts_shot(dispatch_starts_shot),
      .permit(permit),
      .heartbeat()
  );

  sequencer sequencer (
      .clk(clk),
      .rst(1'b0),
      .load__valid(load_valid),
      .load__address(load_address),
      .load__data(load_data),
      .trigger(trigger),
      .starts_shot(starts_shot),
      .idle(idle),
      .outcomes(outcomes),
      .strobe(sequencer_strobe),
      .gates(sequencer_gates),
      .kind(kind),
      .fine_ns(fine_ns),
      .phases(phases),
      .results__valid(result_valid),
      .results__payload(result)
  );
endmodule
