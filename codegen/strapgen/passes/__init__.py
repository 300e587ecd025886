"""Changes to a program that keep its bits: the order of steps, dead code, and hints to the compiler."""
