"""Files of models. The door is `files`."""
