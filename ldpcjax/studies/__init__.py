"""The thesis's experiments: the study of scores, the search for a best code, and concentration."""
