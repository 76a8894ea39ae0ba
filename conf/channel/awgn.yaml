# Additive white Gaussian noise. Points are Eb/N0 in dB.
name: awgn
modulation: bpsk  # bpsk, qpsk, psk8, qam16, apsk16, apsk32, qam64, qam256, qam1024, or a file of points
demapper: exact  # exact or max_log
unit: ebn0_db  # What the points are: ebn0_db, esn0_db or sigma
thresholds: null  # Such as [-0.2,0,0.2]: the receiver learns only the interval, as in flash memory.
