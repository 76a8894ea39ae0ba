"""What codes can and cannot do: bounds on rate and distance, and capacity."""
