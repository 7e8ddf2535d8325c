# Needs POSTGRES_PASSWORD and VALKEY_PASSWORD, in the environment or in .env. See docs/running.md.
name: orbcat

x-orbcat: &orbcat
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: [{ path: .env, required: false }] # any ORBCAT_ setting
  environment:
    ORBCAT_HOME: /var/lib/orbcat
    ORBCAT_ARCHIVE: /var/lib/orbcat/archive
    ORBCAT_INBOX: "" # in .env, these two name folders of the host, which are mounted below
    ORBCAT_DATABASE_URL: postgresql://orbcat@postgres:5432/orbcat
    PGPASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 24}
    ORBCAT_BROKER_URL: redis://:${VALKEY_PASSWORD:?make one with openssl rand -hex 24}@valkey:6379/0
  volumes: [&archive "${ORBCAT_ARCHIVE:-archive}:/var/lib/orbcat/archive"]
  depends_on:
    migrate: { condition: service_completed_successfully }
    valkey: { condition: service_healthy }

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

services:
  postgres:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    shm_size: 1gb
    command: [postgres, -c, shared_buffers=1GB, -c, max_connections=300, -c, autovacuum_naptime=10s]
    environment:
      POSTGRES_USER: orbcat
      POSTGRES_DB: orbcat
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 24}
    volumes: ["database:/var/lib/postgresql"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, orbcat]

  valkey: # it only wakes workers, so it keeps nothing
    image: valkey/valkey:9
    user: valkey
    restart: unless-stopped
    command: [valkey-server, --save, "", --requirepass, "${VALKEY_PASSWORD:?make one with openssl rand -hex 24}"]
    environment:
      REDISCLI_AUTH: ${VALKEY_PASSWORD:?make one with openssl rand -hex 24}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]

  migrate:
    <<: *orbcat
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }

  worker:
    <<: *orbcat
    command: [worker]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, workers.presence, worker]

  beat:
    <<: *orbcat
    command: [beat]
    volumes: [*archive, "${ORBCAT_INBOX:-inbox}:/var/lib/orbcat/inbox"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, workers.presence, beat]

  web:
    <<: *orbcat
    command: [web, --host, 0.0.0.0, --port, "8000"]
    ports: ["${ORBCAT_PUBLISH:-127.0.0.1:8000}:8000"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]

volumes:
  archive:
  database:
  inbox:
