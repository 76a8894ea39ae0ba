"""Stopping sets, and the error floor that they cause on the erasure channel."""
