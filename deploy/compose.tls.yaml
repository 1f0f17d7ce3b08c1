# Adds a TLS listener for other institutions to compose.yaml. See docs/deployment.md.

services:
  broker:
    environment:
      KAFKA_LISTENERS: PUBLIC://:9095,HOST://:9092,SERVICES://:19092,PEER://localhost:9093,CONTROLLER://localhost:9094
      KAFKA_ADVERTISED_LISTENERS: PUBLIC://${QPD_TLS_HOST:?see docs/deployment.md}:${QPD_TLS_PORT:-9095},HOST://127.0.0.1:${QPD_BROKER_PORT:-9092},SERVICES://broker:19092,PEER://localhost:9093
      KAFKA_SSL_KEYSTORE_TYPE: PEM
      KAFKA_SSL_KEYSTORE_LOCATION: /etc/kafka/secrets/broker.pem
    volumes:
      - ${QPD_TLS_PEM:?see docs/deployment.md}:/etc/kafka/secrets/broker.pem:ro
    ports: ["${QPD_TLS_BIND:-127.0.0.1}:${QPD_TLS_PORT:-9095}:9095"]
