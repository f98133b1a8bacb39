"""Where the blocks of a study are solved, and where finished ones are kept."""
