# Rayleigh fading, known to the receiver, and Gaussian noise. Points are Eb/N0 in dB.
name: rayleigh
modulation: bpsk  # bpsk, qpsk, qam16, qam64 or qam256
demapper: exact  # exact or max_log
unit: ebn0_db  # What the points are: ebn0_db, esn0_db or sigma
