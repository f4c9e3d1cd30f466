"""Assignment, routing and speeds for a delivery fleet."""
