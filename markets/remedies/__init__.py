"""Rules against gaming."""
