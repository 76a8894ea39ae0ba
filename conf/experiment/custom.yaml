# Your own subclass of ldpcjax.Experiment. A point is its first argument; give others as +experiment.NAME=VALUE.
_target_: ???  # MODULE.CLASS, from an installed module or a file in the current folder
