# Min-sum as receivers usually run it: layered, with an offset.
defaults:
  - min_sum
  - _self_

iterations: 20
offset: 0.5
schedule: layered
