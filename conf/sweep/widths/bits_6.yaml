# @package _global_
# Channel values and messages of 6 bits, and totals of two more.
decoder:
  fixed_point: {step: 0.5, channel_bits: 6, message_bits: 6, total_bits: 8}
  offset: 0.5
