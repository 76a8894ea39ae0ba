"""Formats that are text, one file a family."""
