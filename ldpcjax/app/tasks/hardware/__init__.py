"""The tasks that choose a decoder and hand it to hardware."""
