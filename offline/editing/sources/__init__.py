"""Each unit's source, learnt from its spikes and the recording, so that units from any tool can be edited."""
