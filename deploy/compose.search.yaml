# Runs the example's `search` projection on OpenSearch, beside the others on MongoDB. Give it after the main file:
# READSIDE_TOKEN=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml -f deploy/compose.search.yaml up --build
# OpenSearch has no authentication here, and publishes no port.
x-node: &node
  environment:
    READSIDE_STORE_URL_SEARCH: opensearch+http://opensearch:9200/orders
  depends_on:
    opensearch: { condition: service_healthy }

services:
  node-1: *node
  node-2: *node

  opensearch:
    image: opensearchproject/opensearch:2.19.6
    restart: unless-stopped
    environment:
      discovery.type: single-node
      DISABLE_INSTALL_DEMO_CONFIG: "true"
      DISABLE_SECURITY_PLUGIN: "true"
      OPENSEARCH_JAVA_OPTS: -Xms1g -Xmx1g
    healthcheck:
      test: ["CMD", "curl", "-fs", "http://127.0.0.1:9200/_cluster/health?wait_for_status=yellow"]
      interval: 5s
      retries: 24
    volumes: ["opensearch:/usr/share/opensearch/data"]

volumes:
  opensearch:
