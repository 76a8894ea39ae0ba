# @package _global_
# Channel values and messages of 5 bits, and totals of two more.
decoder:
  fixed_point: {step: 0.5, channel_bits: 5, message_bits: 5, total_bits: 7}
  offset: 0.5
