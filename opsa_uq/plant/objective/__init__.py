"""Objective dependence: between the events themselves (Pedroni and Zio 2013, section 2.1)."""
