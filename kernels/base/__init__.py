"""What all kernels are made of: their decorators and cache, structs, vectors of eight doubles, and linear algebra."""
