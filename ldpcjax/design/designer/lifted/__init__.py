"""The space of quasi-cyclic codes, judged by `simulate`: for any channel and decoder."""
