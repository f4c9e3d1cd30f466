"""Improves finished routes, decides when they are driven, and writes them out as steps."""
