# docker-compose up --scale worker=3
x-angio: &angio
  build: .
  environment:
    ANGIO_DATABASE_URL: postgresql://angio:${POSTGRES_PASSWORD:-angio}@postgres:5432/angio
    ANGIO_BROKER_URL: redis://redis:6379/0
    ANGIO_API_KEYS: ${ANGIO_API_KEYS:-}
    ANGIO_ALLOWED_HOSTS: api

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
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
    # It holds only wake-up messages, so it needs no disk.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *angio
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
    command: [angio, worker]
    volumes:
      - kernels:/home/angio/kernels

volumes:
  runs:
  kernels:
