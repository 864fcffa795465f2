"""Programs for the controllers that labs own.

`channels` reads a lab's wiring, `job` describes what is to be played, and `target` says what a
target does with the two.
"""
