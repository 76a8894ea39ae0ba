"""Decoders that pass messages of one or two bits."""
