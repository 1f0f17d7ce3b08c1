"""The log on Apache Kafka: its address, its topics, and how they are read and written."""
