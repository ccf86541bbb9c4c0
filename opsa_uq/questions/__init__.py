"""The questions that users ask, each answered as records of the result document."""
