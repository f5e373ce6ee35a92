"""What several families use: types, threads, progress, and the rarer turns of a call."""
