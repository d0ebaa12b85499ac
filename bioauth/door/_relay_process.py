"""Owns the GPIO lines, in a process of its own, so that the lock shuts when the door's dies.

A pin can keep its level after its process is killed. This one sees its input end, and lets go.
It also times each opening, so a door that hangs cannot hold the lock open.

Arguments: GPIO ACTIVE_HIGH SECONDS [GUARD_GPIO]. In: any byte opens. Out: a word a line.
"""

import os
import select
import signal
import sys
import warnings


def main(gpio: str, active_high: str, seconds: str, guard_gpio: str | None = None) -> None:
    import gpiozero

    warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit())
    relay = gpiozero.OutputDevice(int(gpio), active_high=active_high == "True", initial_value=False)
    try:
        if guard_gpio is not None:
            button = gpiozero.Button(int(guard_gpio), bounce_time=0.05)
            button.when_pressed = lambda: _say("guard")
        _say("ready")
        while True:
            if not select.select([0], [], [], float(seconds) if relay.value else None)[0]:
                relay.off()
                _say("shut")
            elif os.read(0, 64):
                relay.on()
                _say("open")
            else:
                return
    finally:
        relay.off()
        # Not by way of gpiozero's clean-up, which would leave the pin floating.
        if sys.exception() is None or isinstance(sys.exception(), SystemExit):
            os._exit(0)


def _say(line: str) -> None:
    os.write(1, f"{line}\n".encode())


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        _say(" ".join(f"{type(error).__name__}: {error}".split()))
