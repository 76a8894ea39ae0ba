"""The codes of standards and papers, by name."""
