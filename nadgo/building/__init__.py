"""Making files for hardware: bitstreams, Verilog and controllers' programs."""
