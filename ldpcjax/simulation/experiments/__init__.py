"""What can be simulated: a user's own `Experiment`, and the one of a code, a channel and a decoder."""
