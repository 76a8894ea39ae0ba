"""The best code of an ensemble by a score."""
