"""`barymesh devices`."""

import click


@click.command("devices")
@click.option("--all", "everything", is_flag=True, help="List every serial port.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(everything: bool, as_json: bool) -> None:
    """List the serial ports that look like ESP32 boards.

    \b
    Example:
      barymesh devices
    """
    import dataclasses
    import json

    from barymesh.fleet.serial_port import NONE_FOUND, list_devices
    from barymesh.model.text import printable

    devices = list_devices(everything)
    if not devices:
        click.echo(NONE_FOUND, err=True)
    if as_json:
        click.echo(json.dumps({"format": 1, "devices": list(map(dataclasses.asdict, devices))}))
        return
    for device in devices:
        click.echo(printable(f"{device.port:<24} {device.usb_id or '':<10} {device.description}"))
