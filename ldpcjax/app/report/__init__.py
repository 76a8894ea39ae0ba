"""What a run shows: the terminal, tables and the HTML page."""
