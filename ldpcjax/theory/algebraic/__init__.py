"""Reed-Solomon and Justesen codes, and exact weights of small codes."""
