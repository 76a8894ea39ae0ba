"""Light codewords: the code as it is sent, a random search over information sets, and a proof."""
