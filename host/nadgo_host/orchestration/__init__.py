"""A job from end to end: `plan` compiles it all, and `orchestrator` plays it through `loop`."""
