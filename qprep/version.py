"""The version of qprep."""

VERSION = "0.1.0"
