# docker-compose up --scale worker=2
x-angio: &angio
  # `migrate` builds it. Compose 1 builds only what is missing, so each release has its own name.
  image: ${COMPOSE_PROJECT_NAME:-angio}:0.4.0
  pull_policy: never
  environment:
    ANGIO_DATABASE_URL: postgresql://angio@postgres:5432/angio
    # Apart from the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:-angio}
    ANGIO_BROKER_URL: redis://redis:6379/0
    ANGIO_ALLOWED_HOSTS: api,${ANGIO_ALLOWED_HOSTS:-}
    # The rest come from your environment or .env. An empty one keeps its default.
    ANGIO_API_KEYS: ${ANGIO_API_KEYS:-}
    ANGIO_DATABASE_CONNECTIONS: ${ANGIO_DATABASE_CONNECTIONS:-}
    ANGIO_LEASE_SECONDS: ${ANGIO_LEASE_SECONDS:-}
    ANGIO_MAX_ATTEMPTS: ${ANGIO_MAX_ATTEMPTS:-}
    ANGIO_MAX_BODY_BYTES: ${ANGIO_MAX_BODY_BYTES:-}
    ANGIO_MAX_MEMORY_MB: ${ANGIO_MAX_MEMORY_MB:-}
    ANGIO_MAX_NETWORKS: ${ANGIO_MAX_NETWORKS:-}
    ANGIO_MAX_NODES: ${ANGIO_MAX_NODES:-}
    ANGIO_MAX_QUEUED_JOBS: ${ANGIO_MAX_QUEUED_JOBS:-}
    ANGIO_MAX_REPLICAS: ${ANGIO_MAX_REPLICAS:-}
    ANGIO_MAX_SAMPLES: ${ANGIO_MAX_SAMPLES:-}
    ANGIO_MAX_SNAPSHOTS: ${ANGIO_MAX_SNAPSHOTS:-}
    ANGIO_MAX_STEPS: ${ANGIO_MAX_STEPS:-}
    ANGIO_MAX_SWEEP_BYTES: ${ANGIO_MAX_SWEEP_BYTES:-}
    ANGIO_MAX_SWEEP_RUNS: ${ANGIO_MAX_SWEEP_RUNS:-}
    ANGIO_MAX_WORK_SECONDS: ${ANGIO_MAX_WORK_SECONDS:-}
    ANGIO_ROOT_PATH: ${ANGIO_ROOT_PATH:-}
    ANGIO_SLOTS: ${ANGIO_SLOTS:-}
    ANGIO_THREADS: ${ANGIO_THREADS:-}

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    # Named here too, so that it outlasts the workers, which hand their shards back as they stop.
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: angio
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-angio}
    volumes:
      - runs:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that initialises the volume listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, angio]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # Workers find a lost message's shard in the database, so it needs no disk.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *angio
    build: .
    pull_policy: build
    command: [angio, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: [*angio, *after-migration]
    # The port is published on loopback only. Set ANGIO_API_KEYS before you change that.
    command: [angio, api, --host, 0.0.0.0, --port, "8000", --allow-no-key]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/ready').raise_for_status()"]
      interval: 10s
      start_period: 90s

  worker:
    <<: [*angio, *after-migration]
    command: [angio, worker, --name, worker]
    healthcheck:
      # Without exec, a check that times out leaves its process behind.
      test: [CMD-SHELL, "exec celery -A worker inspect ping --timeout 10 --destination worker@$$(hostname)"]
      interval: 30s
      timeout: 30s
      start_period: 90s

volumes:
  runs:
