"""The localization methods and their stages, as generators over one node's `View`."""
