# @package _global_
# The irregular ensemble's waterfall on the BSC.
defaults:
  - override /ensemble: irregular
  - override /channel: bsc
  - override /decoder: sum_product

decoder: {iterations: 20}
points: 0.08
codes: 200
frames: 1000
