"""Test vectors for a hardware decoder: inputs, expected outputs and traces."""
