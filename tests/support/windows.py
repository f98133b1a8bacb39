"""The games of a block, for tests that look inside them."""

from incdec.studies.blocks.windows import Starts, WindowGame, game_of


def games(prepared, block, progress):
    """One, or one for each rolling window. Each must be played before the next is asked for."""
    if not prepared.system.linked.any():
        yield game_of(prepared, block, progress)
        return
    starts = Starts()
    for window in prepared.windows(block):
        game = WindowGame(prepared, window, progress, starts)
        yield game
        starts = game.next_starts()
