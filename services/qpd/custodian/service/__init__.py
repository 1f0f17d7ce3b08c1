"""The custodian as a service on Kafka."""
