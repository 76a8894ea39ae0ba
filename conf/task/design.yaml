# @package _global_
# The best code for a size, channel and decoder that the time allows, judged on fresh frames beside its rivals.
defaults:
  - /channel: bec
  - /decoder: auto
  - _self_

task: design
n: ???  # Bits sent
k: null  # Message bits
m: null  # n − k, in place of k
target_fer: null  # The frame error rate that matters. With no points: 1e-4, or about 1e-3 for peeling.
points: null  # Or the levels of noise that matter, in the channel's unit, such as [0.38]
max_edges: null  # The most ones in H
max_degree: 40  # The most checks on one bit
min_lifting: 1  # The least size Z of the circulants
floor_weight: 30  # The cost is FER + floor_weight × FER(at a quieter point, which guards the floor).
minutes: 10  # The wall-clock budget for search and report
search_frames: null  # A budget in decoded frames. With minutes=null, the seed alone fixes the result.
frames: 2e7  # The most fresh frames for each code and rate of the report; 0 leaves it out.
effort: 1  # About this many CPU seconds go to light codewords, and as many to an erasure design's stopping sets; 0 leaves them out.
resume: null  # The folder of a design to go on with, for `minutes` more. Its settings need not be given again.
code: null  # A rival for the report: a file or a built-in name
lifting: null  # Z, if that file is a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
