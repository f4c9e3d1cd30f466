"""Private: the Kafka service and the `dispatcher` entry point."""
