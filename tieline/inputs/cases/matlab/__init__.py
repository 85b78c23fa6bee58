"""The small part of MATLAB that case files use, interpreted here. No file is ever executed."""
