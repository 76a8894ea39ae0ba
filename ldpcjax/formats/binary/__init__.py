"""Formats that are not text: those of NumPy, MATLAB and Neal."""
