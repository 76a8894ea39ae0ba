# Rayleigh fading, known to the receiver, and Gaussian noise. Points are Eb/N0 in dB.
name: rayleigh
modulation: bpsk  # bpsk, qpsk, psk8, qam16, apsk16, apsk32, qam64, qam256, qam1024, or a file of points
demapper: exact  # exact or max_log
unit: ebn0_db  # What the points are: ebn0_db, esn0_db or sigma
