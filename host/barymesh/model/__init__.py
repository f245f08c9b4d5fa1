"""Sites, results, who is linked to whom, frames and users' text: plain data, with no I/O.

Imports nothing else of barymesh.
"""
