# @package _global_
# Decode a file of LLRs or received samples into messages, codewords or final LLRs.
defaults:
  - /decoder: sum_product
  - _self_

task: decode
code: ???  # A file or a built-in name
input: ???  # An LLR for each bit sent, or samples: text, .npy, or raw int8, float32 or complex64
out: ???  # Ends in .txt, .csv, .npy, .i8 (a byte a value) or .f32
output: null  # message; or, at the positions sent, codeword or llr. null is message, or with syndrome the word.
syndrome: null  # A file of m bits a frame, to decode to in place of codewords
modulation: null  # If input holds samples: bpsk, qpsk, psk8, qam16, apsk16 and so on, or a file of points
sigma: null  # The samples' noise: its standard deviation on each real axis, after scale
demapper: exact  # Or max_log
positive: null  # The bit that a positive LLR favours. null is 0, after a trial of both signs.
scale: null  # Multiplies the input. null is 1, or for integer LLRs a fixed-point decoder's step.
input_format: null  # text, npy, int8, float32, complex64, memh or memb, if content and name should not decide
out_format: null  # The same for out
message_positions: null  # The columns that carry the message, if not the usual ones
memory:  # How values lie in .memh and .memb files. One that ldpcjax wrote states that itself.
  per_line: 1  # The values in a word, or block for Z of them
  negatives: twos_complement  # Or sign_magnitude
  bits: null  # The width of the input's LLRs
overwrite: false  # Whether an existing file may be replaced
lifting: null  # Z, for a base graph
format: null  # The format of the code, if the file's content should not decide
transpose: null  # Whether the code's file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
