# One decoder, then another on the frames that it leaves. Choose them as decoder@decoder.first=min_sum.
defaults:
  - /decoder@first: sum_product
  - /decoder@second: osd
  - _self_

name: fallback
posterior: false  # Whether the second starts from the first's output. With OSD as the second, that is BP+OSD.
