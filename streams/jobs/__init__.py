"""Private: the tasks that a worker runs side by side."""
