"""Decoders that fill in erased bits."""
