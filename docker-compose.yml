# `docker compose up` starts all of Duecast on one machine. docs/compose.md explains it.

x-server: &server
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 2m

x-image: &image
  context: .
  dockerfile: deploy/Dockerfile

x-settings: &settings
  DUECAST_KAFKA: kafka:19092
  DUECAST_PREFIX: "${DUECAST_PREFIX:-duecast}"
  DUECAST_REDIS_FILE: /redis-secrets/url
  DUECAST_HOST: 0.0.0.0
  DUECAST_PORT: "8000"

x-tokens: &tokens
  DUECAST_TOKEN_FILE: /secrets/gateway-token
  DUECAST_TOKENS: /secrets/tokens.toml

x-duecast: &duecast
  <<: *server
  build: *image
  init: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  environment: *settings
  volumes: ["redis-secrets:/redis-secrets:ro"]
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
    secrets: {condition: service_completed_successfully}
  healthcheck:
    <<: *checks
    test:
      - CMD
      - python
      - -c
      - |
        import http.client, os, sys
        service = http.client.HTTPConnection("127.0.0.1", int(os.environ["DUECAST_PORT"]))
        service.request("GET", "/readyz")
        answer = service.getresponse()
        sys.exit(None if answer.status == 200 else answer.read().decode())

services:
  secrets:
    build: *image
    command: [python, -m, duecast_services.runtime.kafka.first_start, /secrets, /redis-secrets, "redis://redis:6379"]
    restart: "no"
    network_mode: none
    volumes:
      - secrets:/secrets
      - redis-secrets:/redis-secrets

  kafka:
    <<: *server
    image: apache/kafka:4.1.1
    stop_grace_period: 1m
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: SERVICES://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:${DUECAST_KAFKA_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:${DUECAST_KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *checks
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]

  redis:
    <<: *server
    image: redis:7.4.12-alpine
    command: [redis-server, /redis-secrets/redis.conf]
    user: redis # Started as root, the image would change user itself, and lose the next line's group.
    group_add: ["10001"] # Duecast's group, which may read the secrets.
    depends_on:
      secrets: {condition: service_completed_successfully}
    ports: ["127.0.0.1:${DUECAST_REDIS_PORT:-}:6379"] # With none given, Docker takes a free one.
    volumes: ["redis:/data", "redis-secrets:/redis-secrets:ro"]
    healthcheck:
      <<: *checks
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /redis-secrets/password) redis-cli ping | grep -q PONG"]

  workload:
    <<: *duecast
    command: [duecast, service, workload]

  forecasting:
    <<: *duecast
    command: [duecast, service, forecasting]

  negotiation:
    <<: *duecast
    command: [duecast, service, negotiation]

  twin:
    <<: *duecast
    command: [duecast, service, twin]
    environment:
      <<: *settings
      DUECAST_MIRROR: /mirrors
      DUECAST_PLAY: "${DUECAST_PLAY:-}" # Simulated shops would stay in the topics for good.
      DUECAST_SPEED: "${DUECAST_SPEED:-1}"
    volumes: ["mirrors:/mirrors", "redis-secrets:/redis-secrets:ro"]

  training:
    <<: *duecast
    command: [duecast, service, training]
    environment:
      <<: *settings
      DUECAST_MIRROR: /mirrors
      DUECAST_TRAIN_EVERY: "${DUECAST_TRAIN_EVERY:-360}"
    volumes: ["mirrors:/mirrors", "redis-secrets:/redis-secrets:ro"]

  gateway:
    <<: *duecast
    command: [duecast, service, gateway]
    environment:
      <<: [*settings, *tokens]
      DUECAST_MIRROR: /mirrors
    ports: ["127.0.0.1:${DUECAST_GATEWAY_PORT:-8000}:8000"]
    volumes: ["mirrors:/mirrors", "secrets:/secrets:ro", "redis-secrets:/redis-secrets:ro"]

  # A simulated shop, apart from the real ones: its log is a file in its container, and goes with it.
  demo:
    <<: *duecast
    command: [duecast, demo, --orders, "20000", --speed, "${DUECAST_SPEED:-1}"]
    environment:
      <<: *tokens
      DUECAST_HOST: 0.0.0.0
      DUECAST_PORT: "8000"
      DUECAST_TRAIN_EVERY: "${DUECAST_TRAIN_EVERY:-360}"
    depends_on:
      secrets: {condition: service_completed_successfully}
    ports: ["127.0.0.1:${DUECAST_DEMO_PORT:-8001}:8000"]
    volumes: ["secrets:/secrets:ro"]

  prometheus:
    <<: *server
    image: prom/prometheus:v3.5.0
    group_add: ["10001"]
    depends_on:
      secrets: {condition: service_completed_successfully}
    ports: ["127.0.0.1:${DUECAST_PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
      - secrets:/secrets:ro
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *server
    image: grafana/grafana:12.1.1
    group_add: ["10001"]
    depends_on:
      secrets: {condition: service_completed_successfully}
      prometheus: {condition: service_healthy}
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shop.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:${DUECAST_GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - secrets:/secrets:ro
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka: # The log: the only one that cannot be rebuilt.
  redis:
  mirrors:
  secrets:
  redis-secrets:
  prometheus:
  grafana:
