//! Reads and writes the model files of other tools.
