"""The solvers for routes and speeds, and how the `fast` and `paper` engines combine them."""
