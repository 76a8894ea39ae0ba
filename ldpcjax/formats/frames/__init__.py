"""Files of frames, bits or LLRs, read and written a part at a time."""
