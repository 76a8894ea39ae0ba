# One decoder, then another on the frames that it leaves. Choose them as decoder@decoder.first=min_sum.
defaults:
  - /decoder@first: sum_product
  - /decoder@second: osd
  - _self_

name: fallback
