"""Works out a route's times and cost, and which rules it breaks."""
