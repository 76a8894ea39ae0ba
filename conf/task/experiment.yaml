# @package _global_
# An error-rate curve for an experiment of your own. Long runs can be resumed.
defaults:
  - /experiment: custom
  - _self_

task: experiment
points: null  # Such as [1,1.5,2] or 1:0.5:3. Each is the first argument of the experiment's class.
target_fer: null  # Find where the curve crosses this frame error rate, starting from any two points.
min_errors: 100  # A point stops at this many failed frames (null: never),
max_frames: auto  # or at this many frames (auto: 1e6, or what target_fer needs),
max_seconds: null  # or after this long.
stop_early: auto  # Skip the points beyond one with no error. auto: unless points is a plain list.
confidence: 0.95  # Of every interval
label: null  # The experiment's name in tables and plots
resume: null  # The folder of a run to finish, take deeper or extend. Its settings need not be given again.
checkpoint_seconds: 5  # The most work that a kill can cost
tile: null  # Frames tried together on a device
