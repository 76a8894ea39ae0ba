"""Encoding and decoding whole files of frames. The encoders and decoders themselves read no files."""
