# POSTGRES_PASSWORD=… docker compose up
services:
  whilom:
    build: .
    environment:
      # Each is passed on from the shell, or from a .env file, if it is set there.
      - POSTGRES_USER
      - POSTGRES_PASSWORD
      - POSTGRES_DB
      - POSTGRES_HOST_AUTH_METHOD
    ports:
      - "127.0.0.1:${WHILOM_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql
    stop_grace_period: 1m

volumes:
  data:
