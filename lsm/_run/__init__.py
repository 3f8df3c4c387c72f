"""Between the public interface and the kernels: plain arrays, chains, threads and storage."""
