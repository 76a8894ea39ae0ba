"""Further attempts at doubtful frames: `Restarts`."""
