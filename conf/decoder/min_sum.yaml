# Min-sum: plain, scaled or offset.
name: min_sum
iterations: 50  # The most rounds
scale: 1.0  # Multiplies each check message.
offset: 0.0  # Is taken off each check message's magnitude.
schedule: flooding  # flooding or layered
dtype: float32  # float32 or int8
early_stop: true  # Stop a frame once every check holds.
fixed_point:  # Integer arithmetic. Set any of these to use it; the rest are then 0.5, 8, 6 and 8.
  step: null  # The LLR of one unit
  channel_bits: null
  message_bits: null
  total_bits: null
