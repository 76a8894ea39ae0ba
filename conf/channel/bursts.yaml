# Erasures in bursts, as packets are lost. Points are the erased share of the bits.
name: bursts
length: 8  # A burst's mean length, in bits sent
