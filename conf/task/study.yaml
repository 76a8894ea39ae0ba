# @package _global_
# The thesis's experiment: do a code's girth scores predict how often it fails?
defaults:
  - /ensemble: regular
  - /channel: erasures
  - /decoder: auto
  - _self_

task: study
codes: 1000  # The size of the random sample
frames: 10000  # Frames for each code of the sample
points: null  # The point, in the channel's unit. Of several, or with none, a pilot run chooses where codes differ.
erasures: null  # The default channel's point. With none, a third of the bits (200 of 600), but at most 2m/3.
score: score_a  # What both searches optimise: score_a, score_b, score_c, mean_girth or score_capped
method: exact  # A bit's girth: exact, or layered as in thesis 4.1
steps: 1000  # Swaps that each Metropolis chain tries
chains: 4  # Metropolis chains
temperature: null  # Of Metropolis, in units of the score. With none, it follows the score's scale.
predictors: true  # Also score each code by its cycle counts, ACE, stopping sets and, on a noisy channel, trapping sets.
fresh_frames: null  # Frames on which each pick is measured again. With none, 20 × frames.
curve_frames: null  # Frames for each curve, or for each of its points. With none, 2 × frames.
confidence: 0.95  # Of every interval
