"""The SQL store. Each module is one noun, and its functions run inside the caller's transaction."""
