"""All that joins `fom` and `rom`. Only its command line is public."""
