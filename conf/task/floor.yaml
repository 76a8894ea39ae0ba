# @package _global_
# A curve from the waterfall into the error floor, and the trapping sets that cause the floor.
defaults:
  - /channel: awgn
  - /decoder: auto
  - _self_

task: floor
code: ???  # A file or a built-in name
points: null  # Such as [5,6] or 2:1:6, in the channel's unit. With none, seven from the waterfall down.
minutes: 3  # For the whole curve. Fewer points get more time each.
errors_on: all  # Count errors on all bits, or on the message bits.
correctable: 0  # A frame with at most this many wrong bits counts as right, as under an outer code.
confidence: 0.95  # Of every interval
lifting: null  # Z, for a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
