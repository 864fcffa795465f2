"""Running a job: its options, its backends and monitor, and its folder."""
