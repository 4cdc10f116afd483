# docker compose up                      the demo, on http://127.0.0.1:4000/graphql
# docker compose --profile cluster up    also three nodes, on ports 4001 to 4003, and three members of etcd
#
# The servers are open, and published to this machine alone. Set SORTIEDB_ADMIN_KEY to lock them.

x-server: &server
  build: .
  command: [serve, --public, --seed, schema/seed]
  init: true
  restart: unless-stopped
  # Longer than --drain-time.
  stop_grace_period: 20s

x-node: &node
  <<: *server
  profiles: [cluster]
  depends_on: [etcd1, etcd2, etcd3]
  networks: [cluster]
  environment:
    SORTIEDB_ADMIN_KEY:
    SORTIEDB_CLUSTER: http://etcd1:2379,http://etcd2:2379,http://etcd3:2379

x-etcd: &etcd
  build: { context: ., target: etcd }
  profiles: [cluster]
  restart: unless-stopped
  networks: [cluster]
  environment:
    ETCD_INITIAL_CLUSTER: etcd1=http://etcd1:2380,etcd2=http://etcd2:2380,etcd3=http://etcd3:2380
    ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
    ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
    ETCD_PRE_VOTE: "true"

services:
  sortiedb:
    <<: *server
    environment:
      SORTIEDB_ADMIN_KEY:
    ports: ["127.0.0.1:4000:4000"]
    volumes: ["data:/data"]

  node1:
    <<: *node
    hostname: node1
    ports: ["127.0.0.1:4001:4000"]
    volumes: ["node1:/data"]

  node2:
    <<: *node
    hostname: node2
    ports: ["127.0.0.1:4002:4000"]
    volumes: ["node2:/data"]

  node3:
    <<: *node
    hostname: node3
    ports: ["127.0.0.1:4003:4000"]
    volumes: ["node3:/data"]

  etcd1:
    <<: *etcd
    command: etcd --name etcd1 --advertise-client-urls http://etcd1:2379 --initial-advertise-peer-urls http://etcd1:2380
    volumes: ["etcd1:/data"]

  etcd2:
    <<: *etcd
    command: etcd --name etcd2 --advertise-client-urls http://etcd2:2379 --initial-advertise-peer-urls http://etcd2:2380
    volumes: ["etcd2:/data"]

  etcd3:
    <<: *etcd
    command: etcd --name etcd3 --advertise-client-urls http://etcd3:2379 --initial-advertise-peer-urls http://etcd3:2380
    volumes: ["etcd3:/data"]

networks:
  cluster:

volumes:
  data:
  node1:
  node2:
  node3:
  etcd1:
  etcd2:
  etcd3:
