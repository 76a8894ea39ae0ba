# @package _global_
# float32.
decoder:
  offset: 0.5
