"""Kafka: its topics, its clients, and the service as a worker on it."""
