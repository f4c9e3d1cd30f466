"""Private: the `paper` engine, which is Algorithm 1 with the tools that the paper uses."""
