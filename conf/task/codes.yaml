# @package _global_
# List the built-in codes: 5G NR, Wi-Fi, WiMAX, DVB-S2 and CCSDS.
task: codes
