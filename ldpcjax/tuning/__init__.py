"""Tuning a decoder to a code: its order of layers, its step and its weights."""
