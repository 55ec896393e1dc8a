# Postgres, the API and any number of workers. Put POSTGRES_PASSWORD and STATECAST_API_KEYS in .env, then:
#   docker compose up --build --detach --scale worker=3
x-database: &database
  STATECAST_DATABASE_URL: postgresql://statecast@postgres/statecast
  # Outside the URL, so that it may hold any character.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}

x-statecast: &statecast
  build: .
  depends_on:
    postgres:
      condition: service_healthy
  env_file:
    - path: .env
      required: false
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

name: statecast

services:
  api:
    environment:
      <<: *database
      STATECAST_API_KEYS: ${STATECAST_API_KEYS:?set STATECAST_API_KEYS in .env}
    ports:
      - '127.0.0.1:8000:8000'
    command: [serve, --no-worker, --host, 0.0.0.0]
    <<: *statecast

  postgres:
    image: postgres:17-bookworm
    volumes:
      - postgres:/var/lib/postgresql/data
    environment:
      POSTGRES_DB: statecast
      POSTGRES_USER: statecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the server that initialises the volume listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, statecast]
      interval: 2s
      timeout: 5s
      retries: 30

  worker:
    environment: *database
    command: [worker]
    healthcheck:
      # A worker has no port. Its heartbeat is in the database, and shows in the API's /readyz.
      disable: true
    <<: *statecast

volumes:
  postgres:
