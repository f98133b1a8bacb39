"""The questions that incdec answers about a case."""
