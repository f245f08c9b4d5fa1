"""Ranges, anchors and truth, from files or from memory. Start at `inputs`, then `sites`.

Each line imports only from those below it:

    inputs, sites        a site from its files, and whether they agree
    positions            what a file of anchors says
    ranges               a file's samples, and the links that they give
    tables, devices      a file as rows and columns, or as a device's log
    cells                lengths, times, degrees and the names in a header
    source, limits       bytes, encodings, and messages that say where

Imports `model`, and no writer.
"""
