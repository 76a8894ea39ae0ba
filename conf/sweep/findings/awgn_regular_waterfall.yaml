# @package _global_
# The regular ensemble's waterfall on AWGN.
defaults:
  - override /ensemble: regular
  - override /channel: awgn
  - override /decoder: sum_product

ensemble: {n: 120}  # At 600 bits the floor is too deep to rank codes by.
decoder: {iterations: 20}
points: 2
codes: 300
frames: 10000
