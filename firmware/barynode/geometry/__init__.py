"""Small dense linear algebra and distance geometry. No talk, no I/O."""
