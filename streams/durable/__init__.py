"""Private: reading and writing Kafka, and state that survives any crash. Start with `store.py`."""
