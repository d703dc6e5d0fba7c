# READSIDE_TOKEN=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up --build
# NATS and MongoDB have no authentication here, and publish no port.
name: readside

x-nats: &nats
  image: nats:2.14-alpine
  command: ["nats-server", "--config", "/etc/nats/readside.conf"]
  restart: unless-stopped
  healthcheck:
    test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8222/healthz"]
    interval: 3s
    retries: 40

x-mongo: &mongo
  image: mongo:8.2
  command: ["mongod", "--replSet", "readside", "--bind_ip_all"]
  restart: unless-stopped
  healthcheck:
    test: ["CMD", "mongosh", "--quiet", "--eval", "db.adminCommand('ping')"]
    interval: 10s
    retries: 12

x-node: &node
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 15s
  environment:
    READSIDE_NATS_URL: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    READSIDE_STORE_URL: mongodb://mongo-1,mongo-2,mongo-3/readside?replicaSet=readside
    READSIDE_TOKEN: ${READSIDE_TOKEN:?Set READSIDE_TOKEN to a long random text}
  depends_on:
    nats-1: { condition: service_healthy }
    nats-2: { condition: service_healthy }
    nats-3: { condition: service_healthy }
    mongo-init: { condition: service_completed_successfully }

services:
  node-1:
    <<: *node
    command: ["node", "--example", "--id", "node-1", "--host", "0.0.0.0", "--port", "4400"]
    ports: ["127.0.0.1:4401:4400"]
  node-2:
    <<: *node
    command: ["node", "--example", "--id", "node-2", "--host", "0.0.0.0", "--port", "4400"]
    ports: ["127.0.0.1:4402:4400"]

  nats-1:
    <<: *nats
    environment: { SERVER_NAME: nats-1 }
    volumes: ["./nats.conf:/etc/nats/readside.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: { SERVER_NAME: nats-2 }
    volumes: ["./nats.conf:/etc/nats/readside.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: { SERVER_NAME: nats-3 }
    volumes: ["./nats.conf:/etc/nats/readside.conf:ro", "nats-3:/data"]

  mongo-1:
    <<: *mongo
    volumes: ["mongo-1:/data/db"]
  mongo-2:
    <<: *mongo
    volumes: ["mongo-2:/data/db"]
  mongo-3:
    <<: *mongo
    volumes: ["mongo-3:/data/db"]

  # Forms the replica set the first time, and ends once it has a primary.
  mongo-init:
    image: mongo:8.2
    depends_on:
      mongo-1: { condition: service_healthy }
      mongo-2: { condition: service_healthy }
      mongo-3: { condition: service_healthy }
    command:
      - mongosh
      - --quiet
      - mongodb://mongo-1/?directConnection=true
      - --eval
      - |
        const members = ["mongo-1", "mongo-2", "mongo-3"].map((name, _id) => ({ _id, host: name + ":27017" }))
        if (!db.hello().setName) rs.initiate({ _id: "readside", members })
        while (!db.hello().primary) sleep(500)

volumes:
  nats-1:
  nats-2:
  nats-3:
  mongo-1:
  mongo-2:
  mongo-3:
