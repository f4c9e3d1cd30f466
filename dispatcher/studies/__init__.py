"""Private: many plans compared. Traffic cases, Pareto fronts and the paper's experiments."""
