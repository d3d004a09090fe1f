//! Models and benchmarks for dihom.
