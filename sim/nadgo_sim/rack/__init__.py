"""The simulated rack: a sequencer, the RF switch behind it, and the tile behind that."""
