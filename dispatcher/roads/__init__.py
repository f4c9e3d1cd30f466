"""Private: map readers, snapping, traffic and shortest paths."""
