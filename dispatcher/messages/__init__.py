"""Private: typed messages, the configuration, and the files that hold them."""
