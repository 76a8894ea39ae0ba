"""The config: what it offers, its types, and the library objects that it names."""
