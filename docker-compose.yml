# `docker compose up` starts all of Duecast on one machine. docs/kafka.md explains it.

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
  DUECAST_REDIS: redis://redis:6379
  DUECAST_HOST: 0.0.0.0
  DUECAST_PORT: "8000"

x-duecast: &duecast
  <<: *server
  build: *image
  init: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  environment: *settings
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
    command: [python, -m, duecast_services.runtime.kafka.first_start, /secrets]
    restart: "no"
    network_mode: none
    volumes: ["secrets:/secrets"]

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
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *checks
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]

  redis:
    <<: *server
    image: redis:7.4.2-alpine
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      <<: *checks
      test: [CMD, redis-cli, ping]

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
      DUECAST_PLAY: ${DUECAST_PLAY-demo} # Set it empty for real shops only.
      DUECAST_SPEED: ${DUECAST_SPEED:-1}
    volumes: ["mirrors:/mirrors"]

  training:
    <<: *duecast
    command: [duecast, service, training]
    environment:
      <<: *settings
      DUECAST_MIRROR: /mirrors
      DUECAST_TRAIN_EVERY: ${DUECAST_TRAIN_EVERY:-360}
    volumes: ["mirrors:/mirrors"]

  gateway:
    <<: *duecast
    command: [duecast, service, gateway]
    environment:
      <<: *settings
      DUECAST_MIRROR: /mirrors
      DUECAST_TOKEN_FILE: /secrets/gateway-token
      DUECAST_TOKENS: /secrets/tokens.toml
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["mirrors:/mirrors", "secrets:/secrets:ro"]

  prometheus:
    <<: *server
    image: prom/prometheus:v3.5.0
    group_add: ["10001"] # Duecast's group, which may read the secrets.
    depends_on:
      secrets: {condition: service_completed_successfully}
    ports: ["127.0.0.1:9090:9090"]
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
    ports: ["127.0.0.1:3000:3000"]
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
  prometheus:
  grafana:
