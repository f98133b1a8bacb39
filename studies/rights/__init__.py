"""Transmission rights, and who wins and loses on the way to nodal prices."""
