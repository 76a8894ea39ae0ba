# @package _global_
# The regular ensemble's floor on the BSC.
defaults:
  - override /ensemble: regular
  - override /channel: bsc
  - override /decoder: sum_product

ensemble: {n: 120}  # At 600 bits the floor is too deep to rank codes by.
decoder: {iterations: 20}
points: 0.025
codes: 300
frames: 10000
