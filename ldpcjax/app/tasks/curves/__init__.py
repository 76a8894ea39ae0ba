"""Running any experiment to a curve: the part that such tasks share, and the task for a user's own."""
