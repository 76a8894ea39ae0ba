# @package _global_
# The irregular ensemble's waterfall on AWGN.
defaults:
  - override /ensemble: irregular
  - override /channel: awgn
  - override /decoder: sum_product

decoder: {iterations: 20}
points: 1.5
codes: 200
frames: 1000
