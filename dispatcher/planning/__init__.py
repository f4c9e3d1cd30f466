"""Private: the objective, Algorithm 1 and its engines."""
