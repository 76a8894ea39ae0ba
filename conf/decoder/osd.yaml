# Ordered statistics decoding, which comes close to maximum likelihood on short codes.
name: osd
order: 2  # The most flips among the most reliable bits
method: all  # Or combination_sweep (OSD-CS): each single flip, and each pair among the `order` weakest of those bits
