# A broker with logins and ACLs, the processor, the custodian and the web pages.
# Each has only its own password and volume. docs/deployment.md says how to start it.

x-qpd: &qpd
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      PYTHON_IMAGE: ${QPD_PYTHON_IMAGE:-python:3.11-slim-bookworm}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *qpd
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    setup:
      condition: service_completed_successfully

x-probe: &probe
  test:
    - CMD
    - python
    - -c
    - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9100/ready", timeout=5)
  interval: 5s
  timeout: 10s
  start_period: 2m

x-admin: &admin
  QPD_BROKER: admin@broker:19092
  QPD_BROKER_PASSWORD: ${QPD_ADMIN_PASSWORD:?see docs/deployment.md}

services:
  broker:
    image: ${QPD_KAFKA_IMAGE:-apache/kafka:4.3.2}
    restart: unless-stopped
    stop_grace_period: 1m
    environment:
      CLUSTER_ID: qpd-ledger-compose-00A
      ADMIN_PASSWORD: ${QPD_ADMIN_PASSWORD:?see docs/deployment.md}
      # Without this the image would derive them, on every address and with no CONTROLLER.
      KAFKA_LISTENERS: HOST://:9092,SERVICES://:19092,PEER://localhost:9093,CONTROLLER://localhost:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:${QPD_BROKER_PORT:-9092},SERVICES://broker:19092,PEER://localhost:9093
    # The image cannot add a login when it formats the storage, so that is done first, once.
    command:
      - bash
      - -ec
      - |
        [ -e /var/lib/kafka/data/meta.properties ] ||
          java -cp '/opt/kafka/libs/*' kafka.tools.StorageTool format --cluster-id "$$CLUSTER_ID" \
            --config /mnt/shared/config/server.properties \
            --add-scram "SCRAM-SHA-512=[name=admin,password=$$ADMIN_PASSWORD]"
        exec /etc/kafka/docker/run
    volumes:
      - broker:/var/lib/kafka/data
      - ./broker.properties:/mnt/shared/config/server.properties:ro
    ports: ["127.0.0.1:${QPD_BROKER_PORT:-9092}:9092"]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/19092"]
      interval: 3s
      start_period: 3m

  # Makes the topics and the services' logins, and exits. It is safe to run again.
  setup:
    <<: *qpd
    environment:
      <<: *admin
      QPD_PARTITIONS: ${QPD_PARTITIONS:-4}
      processor: ${QPD_PROCESSOR_PASSWORD:?see docs/deployment.md}
      custodian: ${QPD_CUSTODIAN_PASSWORD:?see docs/deployment.md}
      web: ${QPD_WEB_PASSWORD:?see docs/deployment.md}
    entrypoint: [sh, -ec]
    command:
      - |
        grant() { printenv "$$1" | qpd acls grant "$$1" --role "$$2" --password-file /dev/stdin; }
        qpd topics create
        grant processor processor
        grant custodian custodian
        grant web member
    depends_on:
      broker:
        condition: service_healthy

  # Any command with the broker's own login:  docker compose run --rm admin acls list
  admin:
    <<: *qpd
    profiles: [tools]
    environment: *admin

  processor:
    <<: *service
    command: [processor]
    environment:
      QPD_BROKER: processor@broker:19092
      QPD_BROKER_PASSWORD: ${QPD_PROCESSOR_PASSWORD}
      QPD_MANAGERS: ${QPD_MANAGERS:?see docs/deployment.md}
      QPD_INSTANCE: compose
      QPD_MONITOR_HOST: 0.0.0.0
      QPD_MONITOR_PORT: 9100
    volumes: ["processor:/var/lib/qpd"]
    healthcheck: *probe

  custodian:
    <<: *service
    command: [custodian]
    environment:
      QPD_BROKER: custodian@broker:19092
      QPD_BROKER_PASSWORD: ${QPD_CUSTODIAN_PASSWORD}
      QPD_MONITOR_HOST: 0.0.0.0
      QPD_MONITOR_PORT: 9100
    volumes: ["custodian:/var/lib/qpd"]
    healthcheck: *probe

  web:
    <<: *service
    command: [serve, --host, 0.0.0.0, --port, "8000", --monitor-host, 0.0.0.0, --monitor-port, "9100"]
    environment:
      QPD_BROKER: web@broker:19092
      QPD_BROKER_PASSWORD: ${QPD_WEB_PASSWORD}
    volumes: ["web:/var/lib/qpd"]
    ports: ["127.0.0.1:${QPD_WEB_PORT:-8000}:8000"]
    healthcheck: *probe

volumes:
  broker:
  processor:
  custodian:
  web:
