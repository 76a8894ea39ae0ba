"""Elimination over GF(2), on packed dense matrices and on sparse ones."""
