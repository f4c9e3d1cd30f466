"""A zone's requests: which are accepted, and what their senders are told."""
