"""Girth, cycle counts and ACE."""
