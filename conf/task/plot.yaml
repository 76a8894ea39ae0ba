# @package _global_
# Draw a run's figures again, without running it again.
task: plot
run: ???  # The run's folder. Add figures=pdf or figures=svg for a paper.
