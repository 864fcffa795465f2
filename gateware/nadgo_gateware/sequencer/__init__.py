"""The reference sequencer: the digital part of a cryo-CMOS controller, and its model."""
