# A class of your own. Add its arguments as +decoder.NAME=VALUE.
_target_: ???  # MODULE.CLASS
