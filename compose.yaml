# A first look: `docker compose up --build`, then open http://127.0.0.1:3000.
# Grafana asks for no login here, so every port stays on this machine.
services:
  worker:
    build: .
    command: [run, --watch]
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 20s
    environment:
      METER: tcp:meter:5020
      # The status page's buttons need a token: POLLWRIGHT_TOKEN=... docker compose up
      POLLWRIGHT_TOKEN: ${POLLWRIGHT_TOKEN:-}
    volumes:
      - ./deploy/compose/jobs:/jobs:ro
    ports:
      - 127.0.0.1:9464:9464

  meter:
    build: .
    command: [simulate, --listen, "tcp:5020"]
    read_only: true

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./dashboards/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Editor
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /dashboards/overview.json
    volumes:
      - ./deploy/compose/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/pollwright.yaml:ro
      - ./deploy/compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/pollwright.yaml:ro
      - ./dashboards:/dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
