"""What people see: one page, for the live map and for reports, and GeoJSON. All of it is drawn from messages alone."""
