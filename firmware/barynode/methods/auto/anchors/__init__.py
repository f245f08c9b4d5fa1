"""Laying maps on the anchors, and finding the anchors that are wrong."""
