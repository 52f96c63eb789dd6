"""Bytes into tables of cells."""
