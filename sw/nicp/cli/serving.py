"""What the commands that serve a page share: their options, the link, and a clean stop."""

from __future__ import annotations

import logging
import os
import signal
import sys
import webbrowser
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread, current_thread, main_thread
from typing import TYPE_CHECKING

from nicp.errors import import_extra

if TYPE_CHECKING:
    from nicp.web.server import Server

log = logging.getLogger(__name__)


def add_page_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the page")
    group.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="where to listen; beyond loopback the link carries a token (default: 127.0.0.1)",
    )
    group.add_argument(
        "--port", type=_port, help="0 picks a free one (default: 8750 if that is free)"
    )
    group.add_argument("--no-browser", action="store_true", help="print the link, and open nothing")


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def require_page() -> None:
    for module in ("aiohttp", "uplot"):
        import_extra(module, "display")


def announce(server: Server, args: Namespace) -> None:
    log.info("the page is at %s", server.link)
    # With no display, Python would start a text browser over our terminal.
    graphical = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {*os.environ}
    if graphical and not args.no_browser:
        Thread(target=webbrowser.open, args=[server.link], daemon=True).start()


@contextmanager
def stop_on_signals() -> Iterator[Event]:
    """Ctrl-C, SIGTERM and a closed terminal set the event. A second Ctrl-C interrupts."""
    stop, received = Event(), []

    def handle(number: int, _: object) -> None:
        received.append(number)
        if received.count(signal.SIGINT) > 1:
            raise KeyboardInterrupt
        # The interrupted code may hold the event's lock.
        Thread(target=stop.set, daemon=True).start()

    names = ("SIGINT", "SIGTERM", "SIGHUP") if current_thread() is main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    under_nohup = [n for n in numbers[2:] if signal.getsignal(n) is signal.SIG_IGN]
    before = {n: signal.signal(n, handle) for n in numbers if n not in under_nohup}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
