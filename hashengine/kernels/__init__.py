"""The inner loops, in C. docs/kernels.md says how they are built, called and checked."""
