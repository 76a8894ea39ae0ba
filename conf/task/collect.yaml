# @package _global_
# One table, comparison plots and a report from any folder of runs.
task: collect
runs: ???  # The folder, or a list of folders, searched at every depth
confidence: 0.95  # Of every interval that is computed here
target_fer: null  # The frame error rate at which curves are ranked. With none: their own target, or a power of ten.
