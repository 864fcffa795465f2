"""Programs for the controllers that labs own.

`channels` reads a lab's wiring, `job` describes what is to be played, and `target` says what a
target does with the two. `cabled` plays a job on a `Controller`, of which `cluster` is one.
"""
