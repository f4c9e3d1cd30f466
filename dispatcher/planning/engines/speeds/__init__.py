"""Private: step 2.3, the best speed on every edge of fixed routes."""
