# A trial stack for one machine: docker compose -f deploy/compose.yaml up --build
# Nothing in it has a password, so every port is published on loopback alone.
name: galecast

x-galecast: &galecast
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    GALECAST_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
  volumes:
    - ./compose:/etc/galecast:ro
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.3.2
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      retries: 10
    restart: unless-stopped

  galecast:
    <<: *galecast
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 60s
    depends_on:
      kafka: {condition: service_healthy}

  feed:
    <<: *galecast
    entrypoint: [python, /etc/galecast/feed.py, /etc/galecast/galecast.toml]
    init: true
    healthcheck: {disable: true}
    depends_on:
      galecast: {condition: service_healthy}

  # It sends the sites' coordinates to Open-Meteo, so it starts only with --profile weather. See docs/weather.md.
  weather:
    <<: *galecast
    profiles: [weather]
    command: [weather, --config, /etc/galecast/galecast.toml]
    environment:
      GALECAST_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
      GALECAST_WEATHER__PORT: 9464  # where the image's health check looks
    depends_on:
      galecast: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/galecast/dashboard.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/galecast.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/galecast.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/galecast/dashboard.json:ro
    restart: unless-stopped

volumes:
  kafka:
  prometheus:
