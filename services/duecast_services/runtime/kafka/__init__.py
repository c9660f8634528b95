"""The distributed runtime: one process per service, over Kafka and Redis."""
