"""Message passing as it is defined: plain JAX that a user can read, extend, trace and differentiate."""
