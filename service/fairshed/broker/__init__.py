"""How every command reaches Kafka."""
