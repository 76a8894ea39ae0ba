"""The space without structure, Z = 1, with a judge of its own: for peeling on the erasure channel."""
