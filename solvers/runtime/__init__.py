"""What every method runs on: its task and outcome, the clock, HiGHS, child processes and MPI ranks."""
