# Set POSTGRES_PASSWORD and NODECAST_ADMIN_KEY, in the environment or in .env, and run `docker compose up`.
services:
  nodecast:
    build: .
    command: ["serve", "--host", "0.0.0.0", "--no-worker"]
    environment: &settings
      NODECAST_DATABASE_URL: postgresql://nodecast@postgres/nodecast
      PGPASSWORD: ${POSTGRES_PASSWORD:?Choose a password for the database}
      NODECAST_ADMIN_KEY: ${NODECAST_ADMIN_KEY:?Choose an admin key of 16 characters or more}
      NODECAST_SMTP_URL: ${NODECAST_SMTP_URL:-}
      NODECAST_SMTP_FROM: ${NODECAST_SMTP_FROM:-}
      # A proxy on the host arrives from the network's gateway. Only the host itself can reach the port below.
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1,172.16.0.0/12,192.168.0.0/16}
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      postgres: { condition: service_healthy }
    stop_grace_period: 30s
    restart: unless-stopped

  # `docker compose up --scale worker=2` runs more.
  worker:
    build: .
    command: ["worker"]
    environment: *settings
    depends_on:
      nodecast: { condition: service_healthy }
    healthcheck: { disable: true }
    init: true
    restart: unless-stopped

  postgres:
    image: postgres:18
    command: ["postgres", "-c", "shared_buffers=256MB", "-c", "max_wal_size=2GB"]
    environment:
      POSTGRES_USER: nodecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["database:/var/lib/postgresql"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=nodecast"]
      interval: 5s
      retries: 12
    shm_size: 256mb
    restart: unless-stopped

volumes:
  database:
