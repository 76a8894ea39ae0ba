# @package _global_
# The regular ensemble's waterfall under erasures.
defaults:
  - override /ensemble: regular

ensemble: {n: 120}  # As on the noisy channels
points: 44
codes: 300
frames: 50000
