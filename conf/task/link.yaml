# @package _global_
# The throughput and residual error rate of a 5G NR grant, with retransmissions (HARQ).
defaults:
  - /channel: awgn
  - /decoder: layered_min_sum
  - _self_

task: link
mcs: ???  # The index of the modulation and coding scheme
resource_blocks: ???  # 1 to 275
mcs_table: 1  # Of TS 38.214: 1 goes up to 64-QAM, 2 to 256-QAM and 4 to 1024-QAM; 3 has lower rates.
layers: 1  # 1 to 4
resource_elements: 156  # The data symbols of a resource block in one slot
transmissions: 4  # The most times that a block is sent
rv: [0, 2, 3, 1]  # The redundancy versions, used in turn
buffer: null  # The length of each code block's circular buffer, if it is limited
channel:
  modulation: null  # The MCS sets it.
  unit: esn0_db
points: null  # Es/N0 in dB, such as [1,2] or 0:0.5:6. With none, from no throughput to the most.
target_fer: null  # Find where the residual error rate crosses this value, such as 1e-2.
min_errors: 100  # A point stops at this many lost blocks (null: never),
max_frames: auto  # or at this many blocks (auto: 500, or what target_fer needs),
max_seconds: null  # or after this long.
stop_early: false  # Skip the points beyond one with no lost block, though the throughput may still rise.
confidence: 0.95  # Of every interval
label: null  # The link's name in tables and plots
resume: null  # The folder of a run to finish, take deeper or extend. Its settings need not be given again.
checkpoint_seconds: 5  # The most work that a kill can cost
tile: null  # Blocks tried together on a device
