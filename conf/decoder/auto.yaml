# Peeling on an erasure channel, and sum-product on any other. On a circuit, restarts and then OSD.
name: auto
iterations: 50  # The most rounds of sum-product
