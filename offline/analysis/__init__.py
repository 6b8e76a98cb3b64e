"""From a recording and its units to the measures of the four papers."""
