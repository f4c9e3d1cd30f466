"""Private: the types of the messages and of the configuration."""
