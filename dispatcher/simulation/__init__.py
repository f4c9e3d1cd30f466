"""Private: replay on a virtual clock, and simulated vehicles."""
