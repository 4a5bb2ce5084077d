"""The files of spectrometers and of NMRPipe."""
