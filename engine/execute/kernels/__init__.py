"""Kernels on integer arrays, most of them of (group, begin, end). Both execution paths call them.

None is told that its input is sorted. Each looks, which costs a hundredth of a sort.
"""
