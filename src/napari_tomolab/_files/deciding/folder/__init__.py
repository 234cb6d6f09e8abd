"""Which of a folder's files make one scan."""
