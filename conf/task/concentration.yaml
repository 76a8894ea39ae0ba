# @package _global_
# How the spread among an ensemble's codes shrinks as they grow longer.
defaults:
  - /ensemble: regular
  - /channel: bec
  - /decoder: auto
  - _self_

task: concentration
lengths: [100, 300, 1000, 3000, 10000]  # The ensemble's degrees are scaled to each.
codes: 30  # Codes at each length
frames: 4000  # Frames for each code
points: null  # Compare bit error rates at this point. With none, peeling tries every point; else a pilot run chooses.
