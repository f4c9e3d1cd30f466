"""Private: a zone's state. Events go in, a window is solved, messages come out."""
