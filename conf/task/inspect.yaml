# @package _global_
# Describe a code: size, rank, degrees, girth, cycles, light codewords, stopping and trapping sets, and pictures.
task: inspect
code: ???  # A file or a built-in name
max_cycle: null  # Count cycles up to this length. With none, up to the girth + 4 where that is cheap.
effort: 2  # About this many CPU seconds go to each of light codewords, stopping sets and trapping sets; 0 leaves them out.
exhaustive_to: null  # List every stopping set up to this size, whatever the effort.
search_to: null  # The largest stopping set to search for
max_size: 8  # List (a, b) trapping sets of up to this many bits, a,
max_odd: null  # and this many odd checks, b. With none, the lowest degree above 1 among the bits.
points: null  # Erasure rates for the error floor. With none, a few that suit the code's rate.
lifting: null  # Z, for a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
