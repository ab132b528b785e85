"""The recurrences and filters of the profile HMM, compiled: arrays in, arrays out."""
