"""The shapes of pulses."""
