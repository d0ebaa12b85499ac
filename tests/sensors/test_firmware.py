"""The sketch, built with Arduino's own core and run on an emulated Uno."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bioauth.sensors._lines import LineDecoder

SKETCH = Path(__file__).parents[2] / "firmware" / "ad8232" / "ad8232.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
PARTS = ["wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "abi.cpp", "Print.cpp"]
PARTS += ["HardwareSerial.cpp", "HardwareSerial0.cpp"]
# In place of Arduino's main: two seconds by its own clock, after which the emulator stops.
MAIN = """
#include <avr/sleep.h>
int main() {
  init(); setup();
  while (millis() < 2000) loop();
  Serial.flush(); cli(); sleep_enable(); sleep_cpu();
}
"""


@pytest.mark.skipif(
    not (shutil.which("simavr") and shutil.which("avr-gcc") and ARDUINO.exists()),
    reason="the sketch: install simavr, gcc-avr, avr-libc and arduino-core-avr",
)
def test_it_prints_250_numbered_lines_a_second(tmp_path):
    core = ARDUINO / "cores" / "arduino"
    (tmp_path / "all.cpp").write_text(f'#include <Arduino.h>\n#include "{SKETCH}"\n{MAIN}')
    flags = "-mmcu=atmega328p -DF_CPU=16000000L -DLEADS=2 -Os -ffunction-sections -Wl,--gc-sections"
    includes = [f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    sources = ["all.cpp", *(core / part for part in PARTS)]
    build = ["avr-gcc", *flags.split(), "-std=gnu++11", "-w", *includes, *sources, "-o", "a.elf"]
    subprocess.run(build, cwd=tmp_path, check=True)
    run = ["simavr", "-m", "atmega328p", "-f", "16000000", "a.elf"]
    said = subprocess.run(run, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    lines = re.findall(rb"seq:[ -~]+?(?=\.\.)", said.stdout + said.stderr)  # it shows CR LF as ..
    assert len(lines) == pytest.approx(500, abs=2)
    decoder = LineDecoder("ecg")
    decoder.decode(b"\n".join(lines[:100]) + b"\n")
    rows = decoder.decode(b"\n".join(lines[100:]) + b"\n")
    assert decoder.leads == ("I", "II")
    assert rows.shape == (len(lines) - 100, 2) and np.isfinite(rows).all()
