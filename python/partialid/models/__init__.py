"""The models. Python checks and encodes; the engine samples."""
