"""Runs and their folders: status, devices, resuming and sweeps."""
