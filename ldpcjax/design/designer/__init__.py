"""The best code of a size."""
