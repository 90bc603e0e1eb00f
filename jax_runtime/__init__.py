"""What both engines need of JAX: double precision, devices, threads, and control over compiling."""
