"""The study behind `incdec uncertainty`."""
