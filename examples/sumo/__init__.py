"""SUMO drives the commanded routes among other traffic, and answers over Kafka."""
