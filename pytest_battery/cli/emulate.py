"""`pytest-battery emulate RIG`: a rig's emulators at the addresses in its file, until interrupted."""

import argparse
import contextlib
from pathlib import Path

from pytest_battery.files.rig import load_rig
from pytest_battery.live.host import SERVED_KEY
from pytest_battery.live.layout import Layout
from pytest_battery.live.world import World
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot, Sample
from pytest_battery.model.product import Product
from pytest_battery.model.rig import Rig
from pytest_battery.plugin import registry
from pytest_battery.plugin.setup import Options, prepare

_PLAIN_CELL = Product(
    kind="cell",
    design="energy",
    chemistry="lfp",
    rated_capacity_ah=100,
    nominal_voltage_v=3.2,
    charge_cutoff_v=3.65,
    discharge_cutoff_v=2.5,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", help="a name in rigs/, or a file")
    parser.add_argument("suite", nargs="?", type=Path, metavar="SUITE", help="put this suite's samples on the channels")
    parser.add_argument("--lot", metavar="FILE", help="with SUITE: these samples, not its demonstration lot")
    parser.add_argument("--free-ports", action="store_true", help="take any free ports, not the file's")


def run(options: argparse.Namespace) -> int:
    rig, _ = load_rig(options.rig, [options.suite] if options.suite else [])
    lot = _lot(options, rig)
    attached = rig.source == "emulated" and rig.emulation.served_at is not None
    if attached and options.free_ports:
        raise InputError("--free-ports: runs look for this rig at its emulation.served_at; leave the option out")
    # Only a run of ours can move a virtual clock, so any other client gets the wall's.
    emulation = rig.emulation.model_copy(
        update={} if attached else {"virtual_time": False, "served_at": None},
    )
    try:
        layout = Layout(rig.model_copy(update={"source": "emulated", "emulation": emulation}), registry.drivers())
    except InputError as error:
        raise InputError(f"{options.rig}: {error}") from None
    with World(layout, SERVED_KEY, free_ports=options.free_ports) as world:
        loaded: set[str] = set()
        with world.lock:
            for (name, wiring), sample in zip(layout.wirings.items(), lot.samples, strict=False):
                made = sample.model_dump(mode="json"), lot.products[sample.product].model_dump(mode="json")
                world.mount(name, *made, {}, None, wiring.home.name if wiring.home else None)
                for device in wiring.others:  # nobody tells an emulator whose sample a person has put in a rig
                    if not attached and device.name in world.machines and device.name not in loaded:
                        loaded.add(device.name)
                        world.machines[device.name].load(world.berths[name], {})
                print(f"channel {name}: simulated sample {sample.id} ({sample.product})")
        for name, address in world.addresses().items():
            print(f"{name:<12} {layout.devices[name].stated.driver:<18} {address}")
        where = f" for runs of this rig, at {world.service.address}" if attached else ""
        print(f"serving in {'virtual' if layout.virtual else 'real'} time{where}; Ctrl-C stops", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            world.run_until_closed()
    return 0


def _lot(options: argparse.Namespace, rig: Rig) -> Lot:
    if not rig.on_instruments:
        raise InputError(f"{options.rig}: is {rig.source}, and has no instruments to emulate; try lab2")
    if options.suite:
        return next(iter(prepare([options.suite], Options(lot=options.lot)).plans.values())).lot
    if options.lot:
        raise InputError("--lot: a lot is read against its suite; name that too, as in: emulate lab2 suites/gb36276")
    samples = [Sample(id=f"E{channel.name}", product="100 Ah LFP cell") for channel in rig.channels]
    return Lot(products={"100 Ah LFP cell": _PLAIN_CELL}, samples=samples)
