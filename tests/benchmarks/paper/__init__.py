"""The experiments of Beattie, Gugercin and Wyatt, "Inexact solves in interpolatory model reduction" (2012)."""
