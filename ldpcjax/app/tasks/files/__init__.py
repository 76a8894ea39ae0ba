"""The tasks that list, convert, encode and decode, and have no result but their files."""
