"""Decoding: the compiler turns the model into a flat program, and one kernel runs it over packets."""
