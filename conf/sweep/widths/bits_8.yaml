# @package _global_
# Channel values and messages of 8 bits, and totals of two more.
decoder:
  fixed_point: {step: 0.125, channel_bits: 8, message_bits: 8, total_bits: 10}
  offset: 0.5
