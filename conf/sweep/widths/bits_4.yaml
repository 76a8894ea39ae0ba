# @package _global_
# Channel values and messages of 4 bits, and totals of two more. So few levels need a coarser step.
decoder:
  offset: 0.75
  fixed_point: {step: 0.75, channel_bits: 4, message_bits: 4, total_bits: 6}
