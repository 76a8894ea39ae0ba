# @package _global_
# The irregular ensemble's waterfall under erasures.
defaults:
  - override /ensemble: irregular

points: 265
codes: 500
frames: 10000
