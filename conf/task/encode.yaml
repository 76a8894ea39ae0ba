# @package _global_
# Encode a file of messages into the bits that are sent.
task: encode
code: ???  # A file or a built-in name
input: ???  # k bits a frame: text, .npy, or raw int8 or float32
out: ???  # Ends in .txt, .csv, .npy, .i8 (a byte a bit) or .f32; for symbols also .c64
modulation: null  # To write symbols: bpsk, qpsk, psk8, qam16, apsk16 and so on, or a file of points
input_format: null  # text, npy, int8, float32, memh or memb, if content and name should not decide
out_format: null  # The same for out
message_positions: null  # The columns that carry the message, if not the usual ones
memory:  # How values lie in .memh and .memb files. One that ldpcjax wrote states that itself.
  per_line: 1  # The values in a word, or block for Z of them
overwrite: false  # Whether an existing file may be replaced
lifting: null  # Z, for a base graph
format: null  # The format of the code, if the file's content should not decide
transpose: null  # Whether the code's file holds H transposed
variable: null  # Which matrix of a .mat or .npz file
first_index: null  # 0 or 1, for a file of index lists
