"""The standards' tables of numbers: a text file for each standard, with a `[title]` above each table."""

import functools
from importlib.resources import files

Numbers = tuple[tuple[int, ...], ...]


@functools.cache
def tables(standard: str) -> dict[str, Numbers]:
    """Every table in one standard's file, by title. A dash is read as −1."""
    text = files(__name__).joinpath(f"{standard}.txt").read_text("utf-8")
    found = {}
    for section in text.split("\n[")[1:]:
        title, *lines = section.strip().splitlines()
        found[title.rstrip("]")] = tuple(
            tuple(-1 if word == "-" else int(word) for word in line.split()) for line in lines
        )
    return found
