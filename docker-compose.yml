# A coordinator and three operators (IEEE 30, 39 and 118), each in its own container.
# `docker compose up` prints a robust schedule and a market clearing. See docs/deployment.md.
# For a study of your own, `tieline split` writes a file like this one.

x-party: &party
  image: ${TIELINE_IMAGE:-tieline:0.1.0}
  pull_policy: never
  # Names of containers resolve as ever. No other query leaves the container.
  dns: [127.0.0.1]
  user: "10001:10001"
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 10s
  timeout: 30s
  start_period: 120s

x-operator: &operator
  <<: *party
  command: [agent, /data, --listen, "0.0.0.0:7101"]
  depends_on:
    setup: { condition: service_completed_successfully }
  healthcheck:
    <<: *health
    test: [CMD, tieline, health, "127.0.0.1:7101", --credentials, /data]

services:
  # Splits the study and issues the keys, once. Then it hands each party its own folder, and ends.
  setup:
    image: ${TIELINE_IMAGE:-tieline:0.1.0}
    pull_policy: build
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: [BASE_IMAGE]
    entrypoint: [sh, -ec]
    command:
      - |
        test -e /split/client || tieline split three-area-187-wind --out /split >/dev/null
        cd /split
        # To clear a market, each operator agrees to release its network reduced to the boundary.
        sed -i "s/^release_equivalent = false/release_equivalent = true/" area-*/policy.toml
        # A volume that has been filled may hold newer data by now.
        for party in area-1 area-2 area-3 coordinator client; do
          test -e /volumes/$$party/tls/key.pem || cp -R $$party /volumes
        done
        chown -R 10001:10001 /volumes/*
    volumes:
      - split:/split
      - area-1:/volumes/area-1
      - area-2:/volumes/area-2
      - area-3:/volumes/area-3
      - coordinator:/volumes/coordinator
      - client:/volumes/client
    network_mode: none
    user: "0:0"
    read_only: true
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE]

  area-1:
    <<: *operator
    volumes: ["area-1:/data"]
    networks: [area-1]

  area-2:
    <<: *operator
    volumes: ["area-2:/data"]
    networks: [area-2]

  area-3:
    <<: *operator
    volumes: ["area-3:/data"]
    networks: [area-3]

  coordinator:
    <<: *party
    command:
      - coordinator
      - /data
      - --listen
      - 0.0.0.0:7100
      - --agent=1=area-1:7101
      - --agent=2=area-2:7101
      - --agent=3=area-3:7101
    volumes: ["coordinator:/data"]
    networks: [area-1, area-2, area-3, clients]
    sysctls:
      net.ipv4.ip_forward: "0"
    depends_on:
      setup: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      test: [CMD, tieline, health, "127.0.0.1:7100", --credentials, /data]

  client:
    <<: *party
    entrypoint: []
    command:
      - sh
      - -ec
      - |
        echo "Robust schedule"
        tieline solve --robust --coordinator coordinator:7100
        echo
        echo "GCTS clearing"
        tieline clear --bids three-area-187-bids --coordinator coordinator:7100
        echo
        echo "Both are done. The servers keep running until Ctrl-C or docker compose down."
    environment:
      TIELINE_CREDENTIALS: /data
    volumes: ["client:/data"]
    networks: [clients]
    depends_on:
      area-1: { condition: service_healthy }
      area-2: { condition: service_healthy }
      area-3: { condition: service_healthy }
      coordinator: { condition: service_healthy }

networks:
  area-1: { internal: true }
  area-2: { internal: true }
  area-3: { internal: true }
  clients: { internal: true }

volumes:
  split: {}
  area-1: {}
  area-2: {}
  area-3: {}
  coordinator: {}
  client: {}
