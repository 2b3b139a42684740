# Sluice on one Kafka broker and one MongoDB, to try them together. Its ports are on loopback only.
services:
  sluice:
    build: .
    restart: unless-stopped
    environment:
      SLUICE_ALLOW_PLAINTEXT: "true"
      SLUICE_KAFKA_HOSTS: kafka:9092
      SLUICE_STORE_HOST: mongo:27017
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:1883:1883"]
    volumes: ["sluice:/data"]
    depends_on:
      kafka: {condition: service_healthy}
      mongo: {condition: service_healthy}

  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: ["CMD", "/opt/kafka/bin/kafka-topics.sh", "--bootstrap-server", "localhost:9092", "--list"]
      interval: 10s
      retries: 12

  mongo:
    image: mongo:7
    volumes: ["mongo:/data/db"]
    healthcheck:
      test: ["CMD", "mongosh", "--quiet", "--eval", "db.runCommand({ping: 1})"]
      interval: 10s
      retries: 12

volumes:
  sluice:
  kafka:
  mongo:
