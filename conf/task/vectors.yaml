# @package _global_
# Inputs, expected outputs and traces of a fixed-point decoder, for a Verilog test bench.
defaults:
  - /channel: awgn
  - /decoder: min_sum
  - _self_

task: vectors
code: ???  # A file or a built-in name
points: ???  # The level of noise, such as 2.5, or several
frames: 100  # At each point
pick: any  # Or failing, or saturating: frames in which a total reaches its limit
trace: false  # Whether to write the totals and replies after each layer too
out_format: memh  # memh for readmemh, or memb for readmemb
memory:  # How values lie in the files
  per_line: 1  # The values in a word, or block for Z of them
  negatives: twos_complement  # Or sign_magnitude
errors_on: all  # Whether a frame fails by any bit, or by its message
max_frames: 1e7  # The most frames to pick from
lifting: null  # Z, for a base graph
format: null  # The format of the code, if the file's content should not decide
transpose: null  # Whether the code's file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
