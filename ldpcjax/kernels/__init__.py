"""What exists for XLA's sake: loop forms, fusion marks, bit slicing and random bits."""
