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
  volumes:
    # For kernels that have to be compiled again, on a processor of another model than the builder's.
    - kernels:/var/cache/statecast
  read_only: true
  tmpfs: [/tmp]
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
    mem_limit: ${API_MEMORY:-2g}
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
    # The image's health check asks this port.
    command: [worker, --port, '8000']
    # The worker fits its processes, and each job's memory, into this.
    mem_limit: ${WORKER_MEMORY:-6g}
    <<: *statecast

volumes:
  kernels:
  postgres:
