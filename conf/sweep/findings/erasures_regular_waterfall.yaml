# @package _global_
# The regular ensemble's waterfall under erasures.
defaults:
  - override /ensemble: regular

points: 240
codes: 500
frames: 200000
