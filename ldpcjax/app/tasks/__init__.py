"""One module a task.

`task=NAME` reads its defaults from `conf/task/NAME.yaml`, whose `task` key names a module under here. It
has a dataclass `Config`, with a typed field for each of the task's keys, and `main(config, run)`, which
returns what `results.json` is to hold.
"""
