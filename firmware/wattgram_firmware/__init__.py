"""The program on a board. Runs on MicroPython and CPython."""

VERSION = "0.2.0"
