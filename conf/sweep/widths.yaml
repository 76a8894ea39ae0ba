# @package _global_
# What 4, 5, 6 and 8 bits cost layered min-sum against float; give your own code with code=.
defaults:
  - override /task: simulate
  - override /channel: awgn
  - override /decoder: min_sum
  - _self_

code: wimax_576
points: [1.5, 2, 2.5, 2.75, 3]
min_errors: 200
max_frames: 1e6
decoder:
  schedule: layered
  iterations: 20

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +sweep/widths: float,bits_8,bits_6,bits_5,bits_4
