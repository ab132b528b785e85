"""Files in, values out, and back. The doors are each folder's `files`, and `streams`."""
