"""From checked columns to the array model. No later step knows pandapower."""
