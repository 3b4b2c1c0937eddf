"""Runs the firmware on a board."""

import gc

from micropython import const

from wattgram_boards import maintenance

# Long enough to read the traceback, and for mpremote to get in.
_AFTER_CRASH_S = const(30)
_PACKING_BYTES = const(2048)


def run() -> None:
    """Run until Ctrl-C or a crash. Either leaves the board in maintenance, with its load off."""
    board = None
    interrupted = False
    try:
        # Frequent collections pack what stays, and leave the free heap in large pieces.
        gc.threshold(_PACKING_BYTES)
        # Imported here, so that a module that fails to load counts as a crash.
        import asyncio

        from wattgram_boards.board import Board
        from wattgram_firmware.app import App

        board = Board()
        app = App(board)
        gc.threshold(-1)
        gc.collect()
        board.on_crossing(app.loop.mains.read)
        board.watchdog = maintenance.end()
        # A run that Ctrl-C ended has left its task in the queue.
        asyncio.new_event_loop()
        asyncio.run(app.run())
    except KeyboardInterrupt:
        interrupted = True
    finally:
        # Ctrl-C during a sleep leaves the scheduler without passing through `App.run`.
        # People and tools send Ctrl-C more than once.
        while True:
            try:
                if board:
                    board.stop()
                if interrupted:
                    maintenance.begin()
                else:
                    maintenance.begin(_AFTER_CRASH_S)
                break
            except KeyboardInterrupt:
                interrupted = True
