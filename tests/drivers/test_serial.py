"""The serial-port path of the drivers, over a pseudo-terminal."""

import contextlib
import os
import threading

import pytest

from tests.drivers import fakes

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")


def serve(terminal, emulator):
    received = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(terminal, 4096):
            received += chunk
            while length := emulator.request_length(received):
                os.write(terminal, emulator.answer(received[:length]))
                received = received[length:]


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("ea_psb", "voltage_v", 3.6),
        ("espec_p300", "temperature_c", 23.5),
        ("watlow_f4", "temperature_c", 23.5),
        ("jbd", "cell_voltages_v", (2.57, 3.191)),  # 0A 0A and 0C 77: line feeds and the end byte
        ("jk", "cell_voltages_v", (2.57, 3.191)),
    ],
)
def test_reading_through_a_serial_port(name, field, value):
    driver, clock = fakes.BY_NAME[name], fakes.Clock()
    options = driver.options.model_validate(fakes.OPTIONS.get(name, {}))
    plant = fakes.PLANTS[driver.role]()
    plant.reading = fakes.BmsReading(5.76, 0, 50, (2.57, 3.191), (20.0,))
    ours, theirs = os.openpty()
    thread = threading.Thread(target=serve, args=(ours, driver.emulator(options, plant, clock)), daemon=True)
    thread.start()
    instrument = driver.connect(os.ttyname(theirs), options, clock)
    try:
        assert getattr(instrument.read(), field) == value
    finally:
        instrument.close()
        os.close(theirs)
        thread.join(5)
        os.close(ours)
