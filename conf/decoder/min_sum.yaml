# Min-sum: plain, scaled or offset.
name: min_sum
iterations: 50  # The most rounds
scale: 1.0  # Multiplies each check message. A list gives one for each iteration.
offset: 0.0  # Is taken off each check message's magnitude.
schedule: flooding  # flooding or layered
layer_order: null  # If layered: a list of the block rows, or circulant. By default, the order of H's rows.
dtype: float32  # float32 or int8
early_stop: true  # Stop a frame once every check holds.
fixed_point:  # Integer arithmetic. Set any of these to use it; the rest are then 0.5, 8, 6 and 8.
  step: null  # The LLR of one unit
  channel_bits: null
  message_bits: null
  total_bits: null
  ties: null  # undecided, or sign to take a total of 0 as a 0 bit
