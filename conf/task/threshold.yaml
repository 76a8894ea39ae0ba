# @package _global_
# Density evolution: the threshold of degrees or a base graph, and what it means at a given length.
defaults:
  - /ensemble: regular
  - /channel: bec
  - /decoder: auto
  - _self_

task: threshold
bit_fractions: null  # [degree, fraction of edges] pairs, in place of the ensemble
check_fractions: null  # The same for checks. Beside family=optimised or linear_program, they fix the checks.
family: null  # Or make a distribution: optimised for the channel; or for the BEC, linear_program, heavy_tail_poisson or right_regular
rate: null  # The family's design rate; 0.5 with none
max_degree: null  # The family's largest bit degree; for right_regular, its check degree
min_degree: null  # Its smallest bit degree, if it is optimised or linear_program
max_check_degree: null  # and its largest check degree
max_degree_2_share: null  # For optimised, the largest share of the bits that may have degree 2
code: null  # Or take the degrees and base graph of a file or a built-in name
n: null  # Round the distribution to this many bits, and write ensemble.yaml
m: null  # and this many checks. With none, the rate is kept.
peg: false  # With n, also grow a code by progressive edge growth, and write code.alist.
noise: null  # The noise at which to follow the rounds (σ on awgn). With none, 2% below the threshold.
points: null  # Erasure rates for the finite-length prediction on the BEC
lifting: null  # Z, if the code is a base graph
format: null  # The file's format, if its content should not decide
transpose: null  # Whether the file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
