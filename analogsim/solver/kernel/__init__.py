"""The solver, in numba. Only `build` imports these modules, once, to make machine code of them.

Kernel functions work on raw pointers into arrays that Python owns. They allocate nothing and
raise nothing, so that the code needs no runtime.
"""
