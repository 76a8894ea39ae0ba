# @package _global_
# The irregular ensemble's floor on the BSC.
defaults:
  - override /ensemble: irregular
  - override /channel: bsc
  - override /decoder: sum_product

decoder: {iterations: 20}
points: 0.05
codes: 200
frames: 1000
