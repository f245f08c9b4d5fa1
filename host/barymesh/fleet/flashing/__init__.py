"""From a blank board to a node, through esptool and mpremote. Start at `flash`.

May import the rest of `fleet`.
"""
