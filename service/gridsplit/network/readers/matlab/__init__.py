"""The part of the MATLAB language in which cases are written. Nothing outside the file is run."""
