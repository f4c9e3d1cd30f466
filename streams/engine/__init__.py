"""Private: the child process that holds the planner, and the traffic that it is fed."""
