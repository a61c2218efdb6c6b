"""Records in the Confluent wire format. All but `decoder` and `errors` need the `registry` extra."""
