# @package _global_
# The best code of an ensemble by a score, checked on fresh frames.
defaults:
  - /ensemble: regular
  - /search: metropolis
  - /channel: bec
  - /decoder: auto
  - _self_

task: search
score: score_a  # score_a, score_b, score_c, mean_girth, score_capped, cycles, ace, stopping_sets, trapping_sets or failure_rate
method: exact  # How the girth scores find a bit's girth: exact or layered
max_length: null  # The longest cycle that cycles and ace count. With none 6, or 4 at very high degrees.
max_size: 12  # The largest set that stopping_sets counts
trapping_size: null  # The largest set that trapping_sets counts. With none, up to 5 bits if that is quick.
erasure_rate: null  # On the BEC, p for the last four scores. With none, two thirds of capacity.
score_frames: 10000  # The frames that failure_rate decodes for each code
frames: 100000  # Fresh frames at each point of the final check; 0 leaves it out.
points: null  # Its points, in the channel's unit. With none, a few that suit the rate. Off the BEC the score uses one.
effort: 1  # About this many CPU seconds go to the best code's stopping sets; 0 leaves them out.
code: null  # A file or built-in name for Metropolis to improve, in place of the ensemble
lifting: null  # Z, if that file is a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
