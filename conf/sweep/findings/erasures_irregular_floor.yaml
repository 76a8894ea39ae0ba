# @package _global_
# The irregular ensemble's floor under erasures.
defaults:
  - override /ensemble: irregular

points: 200
codes: 500
frames: 10000
