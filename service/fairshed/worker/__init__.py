"""The service: two intakes, the settler and the publisher, which meet only in the store."""
