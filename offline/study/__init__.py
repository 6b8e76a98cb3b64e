"""A study: many recordings of many subjects, processed together and compared over time."""
