"""Writes a zone's state as records, and reads the records of this and earlier releases."""
