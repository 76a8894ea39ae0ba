"""The 5G NR link round its code blocks: grants, transport blocks, and retransmissions."""
