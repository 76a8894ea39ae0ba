# More attempts at doubtful frames. Set the decoder as decoder.decoder.iterations=20 or decoder@decoder.decoder=sum_product.
defaults:
  - /decoder@decoder: min_sum
  - _self_

name: restarts
count: 16  # The most attempts after the first
memory: 0.1  # The share of the bits that start from an earlier attempt's result
slow: null  # A codeword that took this many iterations is doubtful too. null: 6 for each 128 bits sent, 12 if flooding.
patience: null  # A frame stops once this many attempts have not beaten its codeword. null: 3 √count.
