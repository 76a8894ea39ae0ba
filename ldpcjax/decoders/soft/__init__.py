"""Decoders that work on LLRs."""
