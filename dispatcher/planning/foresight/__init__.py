"""Decides which orders go now and which wait, by planning them together with sampled futures."""
