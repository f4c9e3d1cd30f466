"""Applies the vehicles' own reports to a zone's state."""
