"""`Domain.continuous` beside OMPL, on MotionBenchMaker's problems for the Panda and the Fetch."""
