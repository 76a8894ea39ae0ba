"""Error rates at a given length."""
