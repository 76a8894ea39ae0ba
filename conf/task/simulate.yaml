# @package _global_
# An error-rate curve for a code, channel and decoder. Long runs can be resumed.
defaults:
  - /ensemble: regular
  - /channel: bec
  - /decoder: auto
  - _self_

task: simulate
code: null  # A file or a built-in name. With none, one code is drawn from the ensemble.
circuit: null  # A .stim or .dem file in place of a code and channel. Then points multiply its noise.
code_seed: 0  # Which code is drawn; seed changes only the noise.
points: null  # Such as [1,1.5,2] or 1:0.5:3, in the channel's unit. With none, a few that suit the code and channel.
target_fer: null  # Find where the curve crosses this frame error rate, such as 1e-3. It needs no points.
min_errors: 100  # A point stops at this many frame errors (null: never),
max_frames: auto  # or at this many frames (auto: 1e6, or what target_fer needs),
max_seconds: null  # or after this long.
stop_early: auto  # Skip the points beyond one with no error. auto: unless points is a plain list.
codewords: auto  # zero or random. auto sends zeros only where that cannot change the error rates.
errors_on: all  # Count errors on all bits, or on the message bits.
correctable: 0  # A frame with at most this many wrong bits counts as right, as under an outer BCH code.
union_bound: false  # Search for the code's lightest words, for up to 5 s, and draw their union bound.
confidence: 0.95  # Of every interval
label: null  # The code's name in tables and plots
resume: null  # The folder of a run to finish, take deeper or extend. Its settings need not be given again.
checkpoint_seconds: 5  # The most work that a kill can cost
tile: null  # Frames decoded together on a device; it never changes a count.
lifting: null  # Z, for a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
