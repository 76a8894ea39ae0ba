# @package _global_
# Does girth predict failure? 24 studies: three channels, two ensembles, floor and waterfall, with and without parallel edges.
steps: 100  # The searches are not the question here.
fresh_frames: 5000
curve_frames: 320

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +sweep/findings: erasures_regular_floor,erasures_regular_waterfall,erasures_irregular_floor,erasures_irregular_waterfall,bsc_regular_floor,bsc_regular_waterfall,bsc_irregular_floor,bsc_irregular_waterfall,awgn_regular_floor,awgn_regular_waterfall,awgn_irregular_floor,awgn_irregular_waterfall
      ensemble.parallel_edges: keep,repair
