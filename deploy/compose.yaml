# A demonstration on one machine: a single broker, a known password, and ports on loopback only.
name: fairshed

x-fairshed: &fairshed
  build: ..
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-worker: &worker
  <<: *fairshed
  stop_grace_period: 30s
  environment:
    FAIRSHED_BROKER: kafka:9092
    FAIRSHED_DATABASE_URL: postgresql://fairshed:demo-password@postgres/fairshed
    FAIRSHED_TOPIC_PREFIX: demo-
    FAIRSHED_HTTP_ALLOW_ANONYMOUS: "true"
    FAIRSHED_READINGS_RETENTION_DAYS: "60"
  depends_on:
    kafka: {condition: service_healthy}
    postgres: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.3.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:19092"]
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: STACK://:9092,HOST://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 15s
      timeout: 30s
      retries: 10

  postgres:
    image: postgres:17
    restart: unless-stopped
    volumes: [postgres:/var/lib/postgresql/data]
    environment:
      POSTGRES_USER: fairshed
      POSTGRES_PASSWORD: demo-password
    healthcheck:
      # Over TCP, because the server that runs the first set-up answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fairshed]
      interval: 5s
      retries: 20

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8080:8080"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8081:8080"]

  traffic:
    <<: *fairshed
    command: [demo, --broker, "kafka:9092", --topic-prefix, demo-, --feed, "60"]
    healthcheck: {disable: true}
    depends_on:
      worker-1: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/fairshed.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/fairshed.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/fairshed.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fairshed.json
    depends_on: [prometheus]

volumes:
  kafka:
  postgres:
  prometheus:
