"""Interpolatory model reduction with inexact solves."""
