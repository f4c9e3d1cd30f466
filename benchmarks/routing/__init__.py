"""The search beside PyVRP, VROOM and OR-Tools. Run as `python -m benchmarks.routing`."""
