"""Hardware to blocks of samples."""
