"""What each worker process does first. Every command imports this, so it needs only the standard library."""

import os
import signal
from threading import Thread
from time import sleep


def end_with(parent: int) -> None:
    """The parent handles Ctrl-C. If it is killed it cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.name == "nt" or os.getppid() == parent:
            sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
