"""The mathematics, in SymPy alone.

Quaternions are Hamilton's, scalar first, body to reference. Vectors are columns.
"""
