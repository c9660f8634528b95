"""What carries a service: one process over SQLite (`embedded`), or one each over Kafka (`kafka`)."""
