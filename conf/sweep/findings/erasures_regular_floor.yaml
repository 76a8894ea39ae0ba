# @package _global_
# The regular ensemble's floor under erasures.
defaults:
  - override /ensemble: regular

ensemble: {n: 120}  # As on the noisy channels
points: 24
codes: 300
frames: 50000
