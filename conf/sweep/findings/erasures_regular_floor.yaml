# @package _global_
# The regular ensemble's floor under erasures.
defaults:
  - override /ensemble: regular

points: 200
codes: 500
frames: 100000
