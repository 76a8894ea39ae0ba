# @package _global_
# The best order of layers, step and weights for a decoder, saved as best.yaml and judged on fresh frames.
defaults:
  - /channel: awgn
  - /decoder: min_sum
  - _self_

task: tune
code: ???  # A file or a built-in name
target_fer: 1e-3  # The frame error rate that matters. Below 1e-4 the floor is lowered.
minutes: 3  # The wall-clock budget for search and report
max_frames: null  # A budget in decoded frames. With minutes=null, the seed alone fixes the result.
weights_by: auto  # What scales and offsets may vary by: none, or any of [iteration,degree,entry]. auto: the finest.
hold: []  # What must not change: any of [layer_order,step,scale,offset]
errors_on: auto  # all or message. auto: the message if parity bits have degree 1, as in 5G.
points: null  # Two points to start from, for a channel of your own
floor_point: null  # Where the floor is checked or lowered, in the channel's unit. By default it follows from target_fer.
lifting: null  # Z, for a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
