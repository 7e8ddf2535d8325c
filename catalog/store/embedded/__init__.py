"""The PostgreSQL and Valkey servers that orbcat runs in its home."""
