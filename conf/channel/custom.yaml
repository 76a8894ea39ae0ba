# A class of your own. Each point is its first argument; add others as +channel.NAME=VALUE.
_target_: ???  # MODULE.CLASS
