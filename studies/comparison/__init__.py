"""The main study, behind `incdec run`: the designs side by side."""
